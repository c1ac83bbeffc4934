"""Works out the agreement that an amendment calls for. Whether it may be stored is `apply`'s question too."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile

from meterwell.base.errors import BadInput
from meterwell.base.instants import TICK, format_instant
from meterwell.billing.periods import SubPeriod, period_at, periods
from meterwell.catalog.applied_changes import with_changes, without_idle_anchors
from meterwell.catalog.pauses import without_pauses
from meterwell.catalog.plans import TermCommitment
from meterwell.catalog.subscription_edits import backdating_notes
from meterwell.catalog.subscriptions import Agreement, Change, NewTerms, SubscriptionTerms
from meterwell.catalog.versions import Catalog
from meterwell.invoicing.amendments import (
    Amended,
    Amendment,
    CancelRequest,
    ChangeRequest,
    PauseRequest,
    ResumeRequest,
    TimedRequest,
)
from meterwell.ledger.accounts import BillingProgress


@dataclass(frozen=True)
class SubscriptionAmender:
    old: Agreement
    catalog: Catalog
    progress: BillingProgress | None
    now: datetime

    def outcome(self, request: Amendment) -> Amended:
        """Raises BadInput."""
        if isinstance(request, ChangeRequest):
            terms = {name: getattr(request, name) for name in NewTerms.model_fields}
            new, at = self._change(Change(at=self.instant(request), **terms))
        elif isinstance(request, PauseRequest):
            new, at = self._change(Change(at=self.instant(request), paused=True))
        elif isinstance(request, ResumeRequest):
            at = self.instant(request)
            new, at = self._change(Change(at=at, paused=False, invoice_now=self._pause_was_invoiced(at)))
        elif isinstance(request, CancelRequest):
            new, at = self._cancel(request)
        elif request.change:
            new, at = self._withdraw_change(request.change)
        else:
            new, at = self._withdraw_cancellation()
        return Amended(subscription=new, at=at, changed=new != self.old, notes=tuple(self._notes(new, at)))

    @property
    def soonest(self) -> datetime:
        """What "now" means. A period's invoice has settled the instant that it closed at, so it is the one after."""
        closed = self.progress.closed_through if self.progress else None
        return max(self.now, closed + TICK if closed else self.old.start)

    def instant(self, request: TimedRequest) -> datetime:
        if request.at and request.at < self.old.start:
            raise BadInput.at("at", f"cannot be before the subscription's `start`, {format_instant(self.old.start)}")
        if request.when == "term_end":
            return self.committed_until() or self._period_end()
        return self._period_end() if request.when == "period_end" else request.at or self.soonest

    def _period_end(self) -> datetime:
        """The trial's end, or else the next billing day, which no pause moves."""
        old = without_pauses(self.old)
        period = period_at(old, self.catalog, self.soonest) if self.now >= old.billed_from else None
        return period.end if period else max(self.soonest, old.billed_from)

    def _pause_was_invoiced(self, resumed: datetime) -> bool:
        """Within the period that resumes. Its fees would otherwise wait for the period's end, which may be a year."""
        closed = self.progress.closed_through if self.progress else None
        period = period_at(without_pauses(self.old), self.catalog, resumed)
        return bool(closed and period and period.start < closed < resumed and self.old.terms_at(resumed).paused)

    def committed_until(self) -> datetime | None:
        """The latest end of any term under way: a term commitment, or a fee or commitment of several periods."""
        if (part := self._part_under_way()) is None:
            return None
        terms = (each for each in part.terms.values() if isinstance(each.item, TermCommitment) or each.item.every > 1)
        ends = [each.until for each in terms] + [each.until for each in part.commitment_terms.values()]
        return max((each for each in ends if each > self.soonest), default=None)

    def _part_under_way(self) -> SubPeriod | None:
        """One that a pause has cut short counts, since its terms would carry on."""
        soonest = self.soonest
        parts = (each for period in periods(self.old, self.catalog) for each in period.sub_periods)
        begun = list(takewhile(lambda each: each.start <= soonest, parts)) if self.now >= self.old.billed_from else []
        return begun[-1] if begun and begun[-1].plan.id == self.old.terms_at(soonest).plan else None

    def _change(self, asked: Change) -> tuple[Agreement, datetime]:
        old, at = self.old, asked.at
        if asked.plan and not self.catalog.plan_versions(asked.plan):
            raise BadInput.at("plan", f"there is no plan {asked.plan!r}")
        if old.end and at >= old.end:
            raise BadInput.at("", f"the subscription's end, {format_instant(old.end)}, leaves no time for this change")
        earlier = next((each for each in old.changes if each.at == at), None)
        change = _merged(earlier, asked) if earlier else asked
        new = with_changes(old, [change], self.catalog, self.now)
        rebilled = earlier and (earlier.prorate, earlier.invoice_now) != (change.prorate, change.invoice_now)
        return new if rebilled or new.terms_at(at) != old.terms_at(at) else old, at

    def _cancel(self, request: CancelRequest) -> tuple[Agreement, datetime]:
        """A cancellation never puts an end off."""
        old, at = self.old, self.instant(request)
        if old.end and request.at and request.at > old.end:
            raise BadInput.at("at", f"cannot be after the subscription's end, {format_instant(old.end)}")
        if old.end and not request.at and (old.end <= self.now or old.end < at):
            return old, old.end
        if request.prorate is not None and request.prorate != old.prorate_end:
            old = old.but(prorate_end=request.prorate, agreed_prorate_end=_agreed_prorate_end(old))
        return old.but(end=at), at

    def _withdraw_change(self, at: datetime) -> tuple[Agreement, datetime]:
        others = tuple(each for each in self.old.changes if each.at != at)
        if others == self.old.changes:
            raise BadInput.at("change", f"there is no change at {format_instant(at)}")
        if at <= self.now:
            raise BadInput.at("change", f"the change at {format_instant(at)} has happened; make another change")
        return without_idle_anchors(self.old.but(changes=others), self.catalog), at

    def _withdraw_cancellation(self) -> tuple[Agreement, datetime]:
        end = self.old.end
        if end is None:
            raise BadInput.at("cancellation", "the subscription has no end")
        if end <= self.now:
            raise BadInput.at("cancellation", f"the subscription ended at {format_instant(end)}; start a new one")
        return self.old.but(end=None, prorate_end=_agreed_prorate_end(self.old), agreed_prorate_end=None), end

    def _notes(self, new: Agreement, at: datetime) -> Iterator[str]:
        before, after = self.old.terms_at(at), new.terms_at(at)
        if before.overrides and not after.overrides:
            yield f"the overrides of plan {before.plan!r} do not apply from {format_instant(at)}"
        yield from backdating_notes(self.old, new, self.progress.billed_through if self.progress else None)
        for change in new.changes:
            if change.at > at and not (new.end and change.at >= new.end):
                what = {True: "pause", False: "resumption", None: "change"}[change.paused]
                how = "is still to come" if change.at > self.now else "still follows it"
                yield f"the {what} at {format_instant(change.at)} {how}"


def _agreed_prorate_end(agreement: Agreement) -> bool:
    return agreement.prorate_end if agreement.agreed_prorate_end is None else agreement.agreed_prorate_end


def _merged(earlier: Change, asked: Change) -> Change:
    """What is asked, with what it leaves standing of a change at the same instant. Overrides go with their plan."""
    kept = {name: getattr(earlier, name) for name in SubscriptionTerms._fields if getattr(asked, name) is None}
    if asked.plan not in (None, earlier.plan):
        kept.pop("overrides", None)
    prorate = earlier.prorate if _reach(earlier) > _reach(asked) else asked.prorate
    return asked.but(**kept, prorate=prorate, invoice_now=earlier.invoice_now or asked.invoice_now)


def _reach(change: Change) -> int:
    """The change that reaches further says how both are prorated: seats that start with a plan are billed as it is."""
    return 3 if change.plan or change.overrides else 2 if change.anchor else int(change.seats is not None)
