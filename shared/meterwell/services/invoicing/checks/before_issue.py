"""The checks between working an invoice out and committing it. None of them waits on Stripe."""

from collections.abc import Callable
from datetime import timedelta
from typing import TypeVar

from meterwell.base.errors import Conflict, Held, Unavailable
from meterwell.base.instants import EPOCH
from meterwell.ledger.booking import Booking
from meterwell.reconciliation.findings import Finding
from meterwell.services.billing.books import open_books
from meterwell.services.invoicing.checks.run import Checks
from meterwell.stores.aws.corruption import CORRUPTION
from meterwell.stores.backend import ClosingStores
from meterwell.stores.metering.heads import Head
from meterwell.stores.reconciliation.spans import Span, all_spans, changed_spans

B = TypeVar("B", Booking, Booking | None)

_TIME = timedelta(seconds=20)
_BATCHES = 100
_CHEAP_TO_CHECK_AGAIN = 50_000
"""In events."""


class CounterDrift(Held):
    """A counter disagrees with the log."""


class StillChecking(Unavailable):
    """There was too much to check at once. What was done is kept."""


class CheckedBooks:
    """One reading of a customer's books, for a booking that is made from its usage."""

    def __init__(self, stores: ClosingStores, customer: str) -> None:
        self._stores = stores
        # Read before any usage, so that a rebuild in between raises Conflict.
        self._state = stores.reconciliations.get(customer)
        self.books, self.usage = open_books(stores, customer)
        self._drift: CounterDrift | None = None

    def checked(self, make: Callable[[], B]) -> B:
        """Raises CounterDrift if the booking would change the books, and a counter disagrees with the log."""
        try:
            self.usage.heads()  # all at one moment, before any is needed
            booking = make()
        except (Conflict, *CORRUPTION):
            self._require_no_drift(None)  # it may be a counter that cannot be read
            raise
        if booking and booking.account != self.books.account:
            self._require_no_drift(booking)
        return booking

    def _require_no_drift(self, booking: Booking | None) -> None:
        if wrong := None if self._drift else self._check(booking):
            self._drift = CounterDrift(f"{wrong[0].subject} disagrees with the log; run `meterwell verify --rebuild`")
        if self._drift:
            raise self._drift

    def _check(self, booking: Booking | None) -> list[Finding]:
        checks = Checks(self._stores, self._state, _TIME, (self.books.profile, self.books.catalog, self.usage))
        heads = checks.heads()
        changed = changed_spans(self._state, heads)
        left = checks.usage([*changed, *(each for each in _billed(heads, booking) if each not in changed)], _BATCHES)
        if heads:
            checks.levels(recent=booking is not None)
        with checks.isolated("ledger"):
            checks.changed_books(self.books.account)
        checks.save()
        if set(left) & set(changed) and not checks.state.blocking:
            raise StillChecking(f"the usage of {checks.customer} is still being checked")
        return checks.state.blocking


def _billed(heads: list[Head], booking: Booking | None) -> list[Span]:
    """A counter can go wrong after its day was checked. Where that is cheap, all that an invoice bills is checked."""
    starts = [line.start for each in booking.new_invoices for line in each.lines] if booking else [EPOCH]
    billed = [head for head in heads if starts and head.partition.day >= min(starts).date()]
    return all_spans(billed) if sum(head.events for head in billed) <= _CHEAP_TO_CHECK_AGAIN else []
