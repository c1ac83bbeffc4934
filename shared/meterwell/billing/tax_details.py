"""Whose address and status each slot of a new invoice is taxed by. Lateness never changes a tax."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cache

from meterwell.billing.history import BillingHistory, netted
from meterwell.billing.invoices import CONCESSION, Invoice, Line, Slot
from meterwell.billing.tax import TaxDetails, rates_for
from meterwell.catalog.taxes import TaxRate


class TaxDetailsBySlot:
    """The last invoice of the history is the one that is being made, with the customer's details of today."""

    def __init__(self, history: BillingHistory, rates: Callable[[], Sequence[TaxRate] | None]) -> None:
        """`rates` gives the configured ones, or None if a provider decides."""
        self._history, self._rates, self._draft = history, rates, history.invoices[-1]
        rebilled = (each for each in history.invoices if each.id in self._draft.replaces)
        self._rebilled = {piece.slot.supply for each in rebilled for line, piece in each.pieces() if _is_first(line)}
        self.first_billed_by = cache(self._first_billed_by)

    def of(self, slot: Slot) -> TaxDetails:
        """A subscription keeps the zone that its periods are cut in, so its days do not move with the customer."""
        slot = self._draft.placed(slot)
        invoice, timeline = (
            self.first_billed_by(slot) or self._draft,
            self._history.timelines.get(slot.subscription or ""),
        )
        zone = timeline.agreement.timezone if timeline else invoice.timezone
        return TaxDetails(invoice.tax_address, invoice.tax_status, zone)

    def tax_class(self, slot: Slot) -> Hashable:
        details = self.of(slot)
        if details.status != "taxable":
            return ()
        rates = self._rates()
        return slot.supply if rates is None else tuple(each.id for each in rates_for(rates, slot, details))

    def _first_billed_by(self, slot: Slot) -> Invoice | None:
        """The earlier invoice that closed a slot's time. None for what is new, or was voided to be billed anew."""
        history, slot = self._history, self._draft.placed(slot)
        if slot.supply in self._rebilled:
            return None
        earlier = history.standing[:-1]
        if slot.subscription is None:
            return next((each for each in earlier if any(piece.slot == slot for _, piece in each.pieces())), None)
        period = history.period_of(slot)
        own = (each for each in earlier if each.subscription == slot.subscription and not each.interim)
        closed = [each for each in own if each.closed_at >= history.due(slot).at]

        def bills_period(invoice: Invoice) -> bool:
            return any(line.period == period and _is_first(line) for line in invoice.lines)

        return min(closed, key=lambda each: (not bills_period(each), each.closed_at), default=None)


def leading_slots(amounts: Mapping[Slot, Fraction]) -> dict[str, Slot]:
    """A supply is taxed in one way, so that its credits cancel its charges: as its largest slot, net of them, is."""
    supplies = defaultdict[str, dict[Slot, Fraction]](dict)
    for slot, amount in amounts.items():
        supplies[slot.supply][slot] = amount
    costs = {supply: netted(own)[0] or own for supply, own in supplies.items()}
    return {supply: max(own, key=own.__getitem__) for supply, own in costs.items()}


def _is_first(line: Line) -> bool:
    """Whether it bills something for the first time, and does not just correct it or pay for it."""
    return line.kind in ("fee", "usage", "minimum") or (line.kind == "adjustment" and line.key != CONCESSION)
