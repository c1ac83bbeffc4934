"""One pass over some of a customer's checks. What it finds is stored, announced and counted in one commit."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from functools import cache, partial
from itertools import groupby

from meterwell.base.errors import Conflict
from meterwell.base.notifications import Notification, notification
from meterwell.base.telemetry import log
from meterwell.catalog.profiles import Profile
from meterwell.catalog.versions import Catalog
from meterwell.ledger.accounts import Account
from meterwell.reconciliation.findings import Check, Finding
from meterwell.services.invoicing.checks.ledger import TOTALS, check_books
from meterwell.services.invoicing.checks.usage import Hours, Repair, UsageCheck, unreadable
from meterwell.stores.aws.corruption import CORRUPTION
from meterwell.stores.aws.due_work import notify_job
from meterwell.stores.aws.queues import LATE_USAGE, Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import ClosingStores
from meterwell.stores.metering.heads import Head
from meterwell.stores.metering.usage import StoredUsage
from meterwell.stores.reconciliation.reconciliations import ReconciliationState
from meterwell.stores.reconciliation.spans import Span, with_result

SPANS_PER_BATCH = 40
_EVENTS_PER_BATCH = 100_000
_KEPT_PER_SCOPE = 20
_KEPT_IN_ALL = 400


class Checks:
    def __init__(
        self,
        stores: ClosingStores,
        state: ReconciliationState,
        time: timedelta,
        reading: tuple[Profile, Catalog, StoredUsage] | None = None,
    ) -> None:
        """The state must have been read before anything that is checked, since it is the lock on the results."""
        self._stores, self._before, self.state, self.customer = stores, state, state, state.customer
        self._deadline = stores.clock.now() + time
        profile, catalog, usage = reading or (None, stores.catalog(), stores.usage(self.customer))
        self._profile = cache(lambda: profile or stores.profiles.get(self.customer))
        self._usage = UsageCheck(stores, self.customer, usage, catalog)
        self.spans: list[Span] = []
        """Those that this pass has checked."""
        self.found: list[Finding] = []
        self.unchecked: dict[Check, str] = {}

    @property
    def in_time(self) -> bool:
        return self._stores.clock.now() < self._deadline

    @property
    def reading(self) -> StoredUsage:
        return self._usage.usage

    @property
    def repairs(self) -> list[Repair]:
        return self._usage.repairs

    def heads(self) -> list[Head]:
        """None at all if one is damaged, which is a finding."""
        try:
            heads = self._usage.usage.heads()
        except CORRUPTION as error:
            self._record("heads", [unreadable("counters", self.customer, "log heads", error)])
            return []
        self._record("heads", [])
        return heads

    def usage(self, spans: Sequence[Span], batches: int) -> Sequence[Span]:
        """Check the first span, and as many more as there is time for. Returns those that are left."""
        for _ in range(batches):
            if spans:
                spans = spans[self._batch(spans[:SPANS_PER_BATCH]) :]
            if not self.in_time:
                break
        return spans

    def levels(self, *, recent: bool) -> None:
        """They are worked out from the summaries, so they wait until those are sound."""
        if any(
            each.check == "counters" for scope, own in self.state.findings.items() if scope != "levels" for each in own
        ):
            return
        check = partial(self._usage.levels, recent=recent and not self._before.blocking)
        try:
            self._record("levels", retrying(self._stores.clock, check))
        except CORRUPTION as error:
            self._record("levels", [unreadable("counters", self.customer, "levels", error)])

    def changed_books(self, account: Account | None = None) -> None:
        """What has been posted since the last check, and whatever was wrong then."""
        state = self.state
        wrong = [int(scope.removeprefix("ledger#")) for scope in state.findings if scope.startswith("ledger#")]
        if (account := account or self.account()) and (wrong or account.edition != state.books_edition):
            checked = self.books(account, [each for each in wrong if each != TOTALS], state.entries)
            self.state = self.state.but(books_edition=checked.edition, entries=checked.entries)

    def account(self) -> Account | None:
        """None if it is damaged, which is a finding."""
        try:
            return self._stores.ledger.account(self.customer)
        except CORRUPTION as error:
            self._record(_ledger_scope(TOTALS), [unreadable("ledger", self.customer, "account", error)])
            return None

    def books(self, account: Account, serials: Sequence[int], after_entry: int | None = None) -> Account:
        checked = check_books(self._stores, account, serials, after_entry)
        for serial, found in checked.findings.items():
            self._record(_ledger_scope(serial), found)
        return checked.account

    def other(self, check: Check, run: Callable[[str], Sequence[Finding]]) -> None:
        try:
            self._record(check, run(self.customer))
        except CORRUPTION as error:
            log.exception("a check met something that it cannot read", extra={"customer": self.customer})
            self._record(check, [unreadable(check, self.customer, "records", error)])

    @contextmanager
    def isolated(self, check: Check) -> Iterator[None]:
        """A check that fails is reported as not made. Its earlier findings stand, and the other checks go on."""
        try:
            yield
        except Exception as error:
            log.exception("a check could not be made", extra={"customer": self.customer, "check": check})
            self.unchecked[check] = f"{type(error).__name__}: {str(error)[:300]}"
        others = {name: cause for name, cause in self.state.unchecked.items() if name != check}
        self.state = self.state.but(unchecked=others | self.unchecked)

    def save(self) -> None:
        """Raises Conflict if another pass was saved first, in which case this one may be out of date."""
        stores, now, news = self._stores, self._stores.clock.now(), list(self._notification())
        released = bool(self._before.blocking) and not self.state.blocking
        closes = [Job(kind="close", customer=self.customer, subject=each) for each in ("", LATE_USAGE) if released]
        if released:  # first, since once this is saved nothing shows that the last rating read a wrong counter
            stores.queues.send([Job(kind="refresh", customer=self.customer)])
        stores.commit(
            [
                stores.reconciliations.put(self.state.but(checked_at=now)),
                *map(stores.work.announce, news),
                *(stores.work.schedule(job, now) for job in closes),
            ]
        )
        if self.found or self.unchecked:
            stores.metrics(ReconciliationDrift=len(self.found), ReconciliationIncomplete=len(self.unchecked))
        stores.queues.send([*map(notify_job, news), *closes])

    def _batch(self, spans: Sequence[Span]) -> int:
        """The events of one batch are in memory together, so that each period is rated once for them all."""
        found: dict[Span, list[Finding]] = {}
        hours: Hours = {}
        for span in spans:
            found[span], read = self._usage.counters(span)
            hours |= read
            if not self.in_time or sum(map(len, hours.values())) >= _EVENTS_PER_BATCH:
                break
        if hours:
            with self.isolated("rating"):
                self._rate(found, hours)
        for span, own in found.items():
            self.state = with_result(self.state, span, self._usage.usage.heads(span.day, span.day), self._kept(own))
            self.found += own
            self.spans.append(span)
        return len(found)

    def _rate(self, found: dict[Span, list[Finding]], hours: Hours) -> None:
        """A finding is kept with a span of its period, so that checking the span again clears it."""
        try:
            rated = retrying(self._stores.clock, lambda: list(self._usage.rating(self._profile(), hours)))
        except (Conflict, *CORRUPTION) as error:
            if not (any(found.values()) or self.state.blocking):  # or else the cause has been named
                found[next(iter(found))].append(unreadable("rating", self.customer, "live cost", error))
            return
        for period, finding in rated:
            within = [each for each in found if each.start < period.end and period.start < each.end] or list(found)
            found[next((each for each in within if found[each]), within[0])].append(finding)

    def _record(self, scope: str, found: Sequence[Finding]) -> None:
        others = {name: each for name, each in self.state.findings.items() if name != scope}
        self.state = self.state.but(findings=others | ({scope: self._kept(found)} if found else {}))
        self.found += found

    def _kept(self, found: Sequence[Finding]) -> tuple[Finding, ...]:
        """They all share one item. The first of each scope is enough to have it checked again."""
        return tuple(found[: _KEPT_PER_SCOPE if len(self.state.findings) * _KEPT_PER_SCOPE < _KEPT_IN_ALL else 1])

    def _notification(self) -> Iterator[Notification]:
        """A finding is known by its subject, since its figures move with traffic."""
        known = {(each.check, each.subject) for each in self._before.standing}
        new = (each for each in self.state.standing if (each.check, each.subject) not in known)
        for check, group in groupby(sorted(new, key=lambda each: each.check), lambda each: each.check):
            first, *more = group
            about = first.model_dump(exclude={"customer"}) | {"findings": 1 + len(more)}
            cause, now = f"{check} {self._before.edition}", self._stores.clock.now()
            yield notification("reconciliation.drift", self.customer, cause, now, **about)


def _ledger_scope(serial: int) -> str:
    return f"ledger#{serial:09d}"
