"""Does what is due in a customer's books, one commit at a time: credits, closings, corrections and top-ups."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from meterwell.base.errors import Held
from meterwell.base.instants import FOREVER, HOUR, TICK, format_instant
from meterwell.base.telemetry import log
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.closing import bill_corrections, bill_threshold, close_invoice
from meterwell.invoicing.credit_grants import coming_changes, expire_due, grant_due
from meterwell.invoicing.previews import claims_on_expired_credit
from meterwell.invoicing.sales import TopUpTooLarge, bill_charges, charges_without_invoice, top_up
from meterwell.ledger.accounts import Hold
from meterwell.ledger.booking import LINKS_PER_BOOKING, Booking
from meterwell.services.invoicing.checks.before_issue import B, CheckedBooks, CounterDrift, StillChecking
from meterwell.services.ledger.bookings import booking_reads, commit_booking
from meterwell.stores.aws.due_work import Work
from meterwell.stores.aws.queues import LATE_USAGE, Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.backend import ClosingStores
from meterwell.stores.metering.heads import Sequences

_LONGEST_WAIT_FOR_STREAM = timedelta(hours=6)
_HEARTBEAT_SLACK = timedelta(minutes=2)
_COMMITS_PER_JOB = 50
_TIME_PER_JOB = timedelta(seconds=20)


def close_reads(stores: ClosingStores, job: Job) -> list[Place]:
    customer = job.customer
    return [stores.reconciliations.place(customer), stores.profiles.place(customer), *booking_reads(stores, customer)]


def close(stores: ClosingStores, work: Work) -> datetime | None:
    """Returns when the customer's books next need attention."""
    late, stop = work.job.subject == LATE_USAGE, stores.clock.now() + _TIME_PER_JOB
    for _ in range(_COMMITS_PER_JOB):
        try:
            more, due = retrying(stores.clock, lambda: _Closer(stores, work.job.customer).step(late=late))
        except StillChecking:
            break
        if not more:
            return due
        if stores.clock.now() > stop:
            break
    return stores.clock.now()


class _MoreToDo(Exception):
    """An invoice may be due, and the books must be read again to make it."""


class _Closer:
    def __init__(self, stores: ClosingStores, customer: str) -> None:
        self._stores = stores
        self._checked_books = CheckedBooks(stores, customer)
        self._books, self._usage = self._checked_books.books, self._checked_books.usage
        self._now = stores.clock.now()
        self._waits: list[datetime] = []
        self._committed = False

    def step(self, *, late: bool) -> tuple[bool, datetime | None]:
        """Commit the first thing that is due. Returns whether more may be, and if not, when something may be.

        It looks for more in the books as it has left them. Whoever changes them meanwhile schedules the work anew.
        """
        if booking := self._first(late=late):
            self._commit(booking)
            with suppress(_MoreToDo):
                if not self._first(late=late):
                    return False, min(self._waits, default=None)
            return True, None
        return False, min(self._waits, default=None)

    def _first(self, *, late: bool) -> Booking | None:
        bookings = self._corrections() if late else self._due()
        return next((each for each in bookings if each and each.account != self._books.account), None)

    def _commit(self, booking: Booking) -> None:
        stores, books = self._stores, self._books
        read = Sequences.of(self._usage.heads()) if booking.issued else None
        unchanged = stores.profiles.unchanged(books.profile)
        whole = commit_booking(
            stores, books.account, booking, unchanged, read=read, catalog=books.catalog, profile=books.profile
        )
        self._books, self._now, self._waits, self._committed = books.after(whole), stores.clock.now(), [], True

    def _checked(self, make: Callable[[], B]) -> B:
        if self._committed:
            raise _MoreToDo
        return self._checked_books.checked(make)

    def _due(self) -> Iterator[Booking | None]:
        books, now, closings = self._books, self._now, self._books.closings()
        yield self._linked()
        yield self._credits_and_holds(closings)
        for closing, agreement in closings:
            if (ready := self._ready_at(agreement, closing)) <= now:
                yield self._unless_held(agreement, closing, partial(close_invoice, books, agreement, closing, now))
            else:
                # Until a subscription begins, a new version of its plan may give it an advance fee.
                self._waits.append(agreement.billed_from if agreement.billed_from > now else ready)
        for agreement in books.profile.subscriptions:
            if (books.next_invoice_at(agreement) or FOREVER) > now and books.needs_correction(agreement):
                through = books.account.progress[agreement.id].billed_through
                yield self._unless_held(agreement, through, partial(bill_corrections, books, agreement, now))
        for closing, agreement in (each for each in closings if self._ready_at(*each[::-1]) > now):
            if agreement.invoice_threshold:  # a change that is still to come may reach it
                self._waits += (each.at for each in agreement.changes if each.at > now)
            if agreement.invoice_threshold or books.account.holds:
                yield self._between_closings(agreement, closing, partial(bill_threshold, books, agreement, now))
        if books.profile.top_ups:  # after the thresholds, whose invoices would otherwise be charged beside it
            yield self._top_up()
        if charges := charges_without_invoice(books):
            yield self._unless_waiting(partial(bill_charges, books, charges, now))

    def _top_up(self) -> Booking | None:
        try:
            return self._checked(partial(top_up, self._books, self._now))
        except TopUpTooLarge as reason:
            return self._held(reason.agreement, self._books.next_invoice_at(reason.agreement) or self._now, reason)
        except Held as reason:
            self._wait(reason)
            return None

    def _top_up_is_too_large(self) -> bool:
        try:
            top_up(self._books, self._now)
        except TopUpTooLarge:
            return True
        return False

    def _linked(self) -> Booking:
        booking = Booking(self._books.account, self._now)
        booking.link([self._stores.invoices.get(id) for id in list(booking.account.unlinked)[:LINKS_PER_BOOKING]])
        return booking

    def _credits_and_holds(self, closings: list[tuple[datetime, Agreement]]) -> Booking:
        """Grant and expire credits, and drop the hold of a subscription that no longer closes where it was held."""
        books, coming = self._books, {(agreement.id, closing) for closing, agreement in closings}
        coming |= {(id, each.billed_through) for id, each in books.account.progress.items()}  # a held correction
        holds = tuple(each for each in books.account.holds if (each.subscription, each.closing) in coming)
        booking = Booking(books.account.but(holds=holds), self._now)
        running = {each.id for _, each in closings}
        if any(each.reopened_from and id not in running for id, each in books.account.progress.items()):
            self._waits.append(self._now + HOUR)  # what was voided may use expired credit when it is billed again
            grant_due(booking, books.profile.credits)
        elif not grant_due(booking, books.profile.credits):
            expire_due(
                booking, closings[0][0] if closings else None, partial(claims_on_expired_credit, books, self._now)
            )
        self._waits += coming_changes(booking.account.wallet, books.profile.credits, self._now)
        return booking

    def _corrections(self) -> Iterator[Booking | None]:
        """A subscription's next invoice takes its corrections. One that has ended or is paused needs one for them."""
        books, now = self._books, self._now
        for agreement in books.profile.subscriptions:
            progress = books.account.progress.get(agreement.id)
            if not agreement.stopped_at(now) or ((closing := books.next_closing(agreement)) and closing > now):
                continue
            if closing:
                # Its last close may be under way, on a reading of the log from before this usage.
                self._waits.append(now + HOUR)
            elif progress:
                yield self._between_closings(
                    agreement, progress.billed_through, partial(bill_corrections, books, agreement, now)
                )

    def _ready_at(self, agreement: Agreement, closing: datetime) -> datetime:
        ending = next(self._books.timeline(agreement).after(closing - TICK), None)
        if closing == self._books.next_change(agreement) and not (
            ending and ending.sub_periods[0].cycle.end == closing
        ):
            return closing - TICK  # on a clock that has not moved since the last closing, "now" is just after it
        if closing == agreement.billed_from or agreement.terms_at(closing - TICK).paused:
            return closing  # it only opens a period, so there is no usage to wait for
        due, latest = closing + self._stores.grace, closing + _LONGEST_WAIT_FOR_STREAM
        if due <= self._now < latest and not self._stores.watermarks.has_counted(max(closing, due - _HEARTBEAT_SLACK)):
            # Look again soon at first, and less often the longer the stream stays behind.
            return min(self._now + max(timedelta(minutes=1), (self._now - due) / 2), latest)
        return due

    def _unless_held(self, agreement: Agreement, closing: datetime, make: Callable[[], Booking]) -> Booking | None:
        try:
            return self._checked(make)
        except Held as reason:
            return self._held(agreement, closing, reason)

    def _between_closings(
        self, agreement: Agreement, closing: datetime, make: Callable[[], Booking | None]
    ) -> Booking | None:
        """A threshold or correction invoice, which may turn out not to be owed once the counters are rebuilt."""
        account = self._books.account
        try:
            booking = self._checked(make)
        except CounterDrift as reason:
            return self._held(agreement, closing, reason)
        except Held as reason:
            self._wait(reason)
            return None
        if booking and booking.account != account:
            return booking
        if account.holds and self._top_up_is_too_large():
            return None
        holds = tuple(each for each in account.holds if (each.subscription, each.closing) != (agreement.id, closing))
        return Booking(account.but(holds=holds), self._now)

    def _held(self, agreement: Agreement, closing: datetime, reason: Held) -> Booking | None:
        self._waits.append(self._now + min(max(HOUR / 4, (self._now - closing) / 4), 6 * HOUR))
        account, why = self._books.account, str(reason)
        hold = Hold(customer=account.customer, subscription=agreement.id, closing=closing, reason=why)
        if hold in account.holds:
            return None
        booking, when = Booking(account.with_hold(hold), self._now), format_instant(closing)
        booking.notify(
            "invoice.held", f"{agreement.id} {when} {why}", subscription=agreement.id, closing=when, reason=why
        )
        return booking

    def _unless_waiting(self, make: Callable[[], Booking | None]) -> Booking | None:
        if self._committed:
            raise _MoreToDo
        try:
            return make()
        except Held as reason:
            self._wait(reason)
            return None

    def _wait(self, reason: Held) -> None:
        log.warning("an invoice must wait", extra={"customer": self._books.account.customer, "reason": str(reason)})
        self._waits.append(self._now + HOUR)
