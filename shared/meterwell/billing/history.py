"""A customer's invoices in one currency, seen as they would have been billed had everything been known on time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.invoices import Invoice, Line, Piece, Slot
from meterwell.billing.line_splits import term_source
from meterwell.billing.periods import Period
from meterwell.billing.timeline import Timeline

Amounts = dict[Slot, Fraction]
Measure = Callable[[Line, Piece], Fraction]


class Closing(NamedTuple):
    """An invoice's place among those that are issued on time."""

    at: datetime
    loose: bool
    """It belongs to no subscription, and follows those that do."""
    subscription: str


def closing_at(at: datetime, subscription: str | None) -> Closing:
    return Closing(at, subscription is None, subscription or "")


class Offset(NamedTuple):
    """Part of a credit for unused time, or for removed seats, and the cost that it lowers."""

    credit: Slot
    cost: Slot
    amount: Fraction


@dataclass(frozen=True)
class BillingHistory:
    """Every slot that goes in or comes out is placed: it names its subscription."""

    invoices: Sequence[Invoice] = ()
    """Oldest first, with the void ones."""
    notes: Sequence[CreditNote] = ()
    whole: bool = False
    """Whether those are all the invoices. If not, they are only the ones that the next may correct."""
    timelines: Mapping[str, Timeline] = field(default_factory=dict)
    usage_cost_by: Callable[[str, datetime], Mapping[Slot, Fraction]] = lambda _, __: {}
    """What a subscription's usage had cost by an instant, in the period under way then."""

    @cached_property
    def standing(self) -> list[Invoice]:
        return [each for each in self.invoices if each.status != "void"]

    def amounts(self, invoices: Sequence[Invoice], measure: Measure, *, less_notes: bool = False) -> Amounts:
        pairs = [(each.placed(piece.slot), measure(line, piece)) for each in invoices for line, piece in each.pieces()]
        by_id = {each.id: each for each in invoices} if less_notes else {}
        for note in (each for each in self.notes if each.invoice in by_id):
            pairs += [(by_id[note.invoice].placed(piece.slot), -Fraction(piece.price)) for piece in note.pieces]
        return sum_by_key(pairs)

    def period_of(self, slot: Slot) -> int | None:
        return self._periods.get(slot)

    def item_of(self, slot: Slot) -> str | None:
        """The fee or charge that a slot belongs to, if it is known."""
        return slot.item or self._fees.get(slot.source)

    def due(self, slot: Slot) -> Closing:
        """The closing that bills a slot on time. Until that has come, the latest invoice stands in for it."""
        return self._due[slot]

    def arose(self, slot: Slot) -> datetime:
        """When its time began. A fee that is taken up again after a pause or a new billing day is the same fee."""
        return self._carried.get(slot, slot.start)

    def incurred(self, slot: Slot, cost: Fraction, at: datetime) -> Fraction:
        """How much of a slot's final cost had arisen by an instant before its closing."""
        if slot.subscription and slot.stream != "fee":
            so_far = self.usage_cost_by(slot.subscription, at) if slot.start < at else {}
            return min(cost, so_far.get(slot.but(subscription=None), Fraction()))
        return cost if (self.arose(slot) if slot.in_advance else slot.end) <= at else Fraction()

    @cached_property
    def _fees(self) -> dict[str, str]:
        pieces = (pair for each in self.invoices for pair in each.pieces())
        return {piece.slot.source: line.item for line, piece in pieces if line.base_kind == "fee"}

    @cached_property
    def _periods(self) -> dict[Slot, int]:
        """An amendment can renumber the periods, and then a slot is the one's that still bears it."""
        billed = sum_by_key(
            ((invoice.placed(piece.slot), line.period), Fraction(piece.exact_price))
            for invoice in self.standing
            for line, piece in invoice.pieces()
        )
        ordered = sorted(billed, key=lambda pair: abs(billed[pair]))
        return {slot: period for slot, period in ordered if period is not None}

    @cached_property
    def _carried(self) -> dict[Slot, datetime]:
        return {
            slot: term.first_start
            for slot, number in self._periods.items()
            if slot.stream == "fee" and (period := self._period(slot, number))
            for term, _ in period.carried_fees
            if (term_source(term), term.start) == (slot.source, slot.start)
        }

    def _period(self, slot: Slot, number: int) -> Period | None:
        timeline = self.timelines.get(slot.subscription or "")
        return next(timeline.numbered_from(number), None) if timeline else None

    @cached_property
    def _due(self) -> dict[Slot, Closing]:
        latest = max(each.draws_at for each in self.invoices)
        found = {
            invoice.placed(piece.slot): closing_at(invoice.draws_at, invoice.subscription)
            for invoice in reversed(self.invoices)
            for _, piece in invoice.pieces()
        }
        for slot, number in self._periods.items():
            if period := self._period(slot, number):
                opening = slot.stream == "fee" and slot.tax_date == slot.start == period.start
                found[slot] = closing_at(min(period.start if opening else period.end, latest), slot.subscription)
        return found


def netted(amounts: Mapping[Slot, Fraction]) -> tuple[Amounts, list[Offset]]:
    """The costs, once each slot below zero has been taken off those of its own source, the latest first."""
    costs = {slot: amount for slot, amount in amounts.items() if amount > 0}
    sources = defaultdict[tuple[str | None, str], list[Slot]](list)
    for slot in costs:
        sources[slot.subscription, slot.source].append(slot)

    def offsets(credit: Slot, rest: Fraction) -> Iterator[Offset]:
        own = sources[credit.subscription, credit.source]
        for cost in sorted(
            own, key=lambda each: (each.item == credit.item, each.start <= credit.start, each.start), reverse=True
        ):
            if taken := min(rest, costs[cost]):
                costs[cost], rest = costs[cost] - taken, rest - taken
                yield Offset(credit, cost, taken)

    credits = sorted((slot for slot, amount in amounts.items() if amount < 0), key=lambda slot: slot.start)
    made = [offset for slot in credits for offset in offsets(slot, -amounts[slot])]
    return {slot: amount for slot, amount in costs.items() if amount}, made
