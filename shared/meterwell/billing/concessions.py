"""A credit note is a concession on the lines that it names: never billed back, and never returned a second time.

Like every other amount, what the notes have already returned is worked out afresh, and billed by difference.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from typing import NamedTuple

from meterwell.base.decimals import to_decimal
from meterwell.base.money import minor_unit
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.exact_lines import ExactLine, allocate, exact_line, plain_line, sum_by_key
from meterwell.billing.history import netted
from meterwell.billing.invoices import CONCESSION, Invoice, Slot
from meterwell.billing.net_amounts import Item, item_of, net_by_item

Amounts = dict[Slot, Fraction]
NONE = Fraction()


class _Band(NamedTuple):
    """A note gave up the top `amount` of what an item then cost, and the item has since fallen by `fall`."""

    cost: Fraction
    amount: Fraction
    fall: Fraction


@dataclass(frozen=True)
class _Extent:
    """What an item bills, and for what time."""

    subject: tuple[str | None, ...] | None
    """A meter, or a plan's fee. None for a minimum, which stands over everything."""
    start: datetime
    end: datetime

    def can_take_over(self, other: "_Extent") -> bool:
        alike = self.subject == other.subject or None in (self.subject, other.subject)
        return alike and (self == other or (self.start < other.end and other.start < self.end))


class Concessions:
    """One subscription's notes, against its costs once `owed` has been billed too."""

    def __init__(
        self,
        subscription: str,
        invoices: Sequence[Invoice],
        notes: Sequence[CreditNote],
        owed: Sequence[ExactLine] = (),
    ) -> None:
        """`invoices` are all of the customer's, with the void ones."""
        by_id = {each.id: each for each in invoices}
        own = {each.id: [*map(exact_line, each.lines)] for each in invoices if each.subscription == subscription}
        self._lines = [*(line for id, lines in own.items() if by_id[id].status != "void" for line in lines), *owed]
        self._costs = net_by_item(self._lines)
        self._extents = _extents([*(line for lines in own.values() for line in lines), *owed])
        bands, given_up = defaultdict[Item, list[_Band]](list), defaultdict[Item, list[tuple[Slot, Fraction]]](list)
        for note in (each for each in notes if each.invoice in by_id):
            billed = [line for each in _billed_by(note, invoices) for line in own.get(each.id, ())]
            then, cuts = net_by_item(billed), _price_cuts(billed, self._lines)
            given = _given(note, by_id[note.invoice], subscription, then)
            for item, fall in _falls(given, then, self._costs, self._extents, cuts):
                bands[item].append(_Band(_sum(then[item]), _sum(given[item]), fall))
                given_up[item] += given[item].items()
        self._given_up = {item: sum_by_key(pairs) for item, pairs in given_up.items()}
        self._forgiven = {item: _sum(self._given_up[item]) - _already_returned(bands[item]) for item in bands}

    def lines(self, currency: str) -> list[ExactLine]:
        billed = (pair for line in self._lines if line.key == CONCESSION for pair in line.pieces.items())
        change = [(slot, -amount) for slot, amount in billed]
        for item, given_up in self._given_up.items():
            heirs = [netted(self._costs[each])[0] for each in self._heirs(item) if each != item]
            kept = _placed(self._forgiven[item], given_up, netted(self._costs.get(item, {}))[0], heirs)
            change += [*given_up.items(), *((slot, -amount) for slot, amount in kept)]
        pieces = {slot: amount for slot, amount in sum_by_key(change).items() if to_decimal(amount, 15)}
        if not to_decimal(_sum(pieces), 15) and all(abs(each) <= minor_unit(currency) for each in pieces.values()):
            return []  # a note is in whole cents, and the costs that it lies on are not
        return [plain_line("adjustment", CONCESSION, "Already returned by a credit note", CONCESSION, currency, pieces)]

    def not_forgiven(self, item: Item) -> Fraction:
        """What an item still costs, wherever an amendment has moved it: the most that another note can give up."""
        alike = (each for each in self._heirs(item) if self._extents[each].subject == self._extents[item].subject)
        return sum((_sum(self._costs[each]) - self._forgiven.get(each, NONE) for each in alike), NONE)

    def _heirs(self, item: Item) -> list[Item]:
        return [each for each in self._costs if self._extents[each].can_take_over(self._extents[item])]


def _billed_by(note: CreditNote, invoices: Sequence[Invoice]) -> Iterator[Invoice]:
    """The invoices that stood when a note was issued. One that is void stands until it has been billed again."""
    last = note.invoices_before or max(each.serial for each in invoices if each.issued_at <= note.issued_at)
    earlier = {each.id for each in invoices if each.serial <= last}
    replaced = {each.id for each in invoices if each.replaced_by is not None and earlier.issuperset(each.replaced_by)}
    return (each for each in invoices if each.id in earlier - replaced)


def _extents(lines: Iterable[ExactLine]) -> dict[Item, _Extent]:
    found: dict[Item, _Extent] = {}
    for line in lines:
        subject = (line.working.meter,) if line.working.meter else (line.working.plan, line.item)
        for item in filter(None, (item_of(line, slot) for slot in line.pieces)):
            known = found.get(item, line)
            start, end = min(known.start, line.start), max(known.end, line.end)
            found[item] = _Extent(None if line.base_kind == "minimum" else subject, start, end)
    return found


def _given(note: CreditNote, invoice: Invoice, subscription: str, then: Mapping[Item, Amounts]) -> dict[Item, Amounts]:
    """What a note gave up on a line that bills no item, such as a coupon's true-up, is shared by its slot's items."""
    given = defaultdict[Item, list[tuple[Slot, Fraction]]](list)
    for piece in (each for each in note.pieces if invoice.placed(each.slot).subscription == subscription):
        slot = piece.slot.but(subscription=None)
        item = item_of(invoice.lines[piece.line], slot)
        weights = {each: own.get(slot, NONE) for each, own in then.items()}
        weights = {item: Fraction(1)} if item and item in then else weights
        for each, amount in allocate(Fraction(piece.price), weights).items():
            given[each].append((slot, amount))
    return {item: sum_by_key(pairs) for item, pairs in given.items()}


def _price_cuts(then: Iterable[ExactLine], now: Iterable[ExactLine]) -> dict[tuple[Item, Slot], Fraction]:
    """By how much each item's price has fallen in each slot, before coupons."""
    signed = (*((line, 1) for line in then), *((line, -1) for line in now))
    pieces = (
        (item_of(line, slot), slot, amount * sign) for line, sign in signed for slot, amount in line.pieces.items()
    )
    return sum_by_key(((item, slot), amount) for item, slot, amount in pieces if item)


def _falls(
    items: Iterable[Item],
    then: Mapping[Item, Amounts],
    now: Mapping[Item, Amounts],
    extents: Mapping[Item, _Extent],
    cuts: Mapping[tuple[Item, Slot], Fraction],
) -> Iterator[tuple[Item, Fraction]]:
    """Money that has only moved, to a minimum or to another line for the same thing, has not fallen."""

    def movable(item: Item, heir: Item, fall: Fraction) -> Fraction:
        """A minimum makes up only for a lower price within its own time: not for a coupon, or for leaving its plan."""
        over = extents[heir]
        if over.subject is not None or extents[item].subject is None:
            return fall
        own = [(slot, cut) for (each, slot), cut in cuts.items() if each == item]
        within = (cut for slot, cut in own if slot.start < over.end and (slot.stream != "fee" or heir[1] == item[1]))
        return max(min(fall, sum(within, NONE)), NONE)

    rises = {item: _sum(now.get(item, {})) - _sum(then.get(item, {})) for item in (*then, *now)}
    for item in items:
        fall = max(-rises[item], NONE)
        for heir, rise in rises.items():
            if rise > 0 and extents[heir].can_take_over(extents[item]):
                moved = min(rise, movable(item, heir, fall))
                rises[heir], fall = rise - moved, fall - moved
        yield item, fall


def _already_returned(bands: Iterable[_Band]) -> Fraction:
    """Each note gave up the top of what was billed at its time, below what the other notes gave up.

    The result depends on the cost alone, so a cost that falls and rises again bills nothing back.
    """
    returned, floor = NONE, None
    for each in sorted(bands, reverse=True):
        top = each.cost if floor is None else min(each.cost, floor)
        floor = top - each.amount
        returned += max(top - max(each.cost - each.fall, floor), NONE)
    return returned


def _placed(
    forgiven: Fraction, given_up: Amounts, cost: Amounts, heirs: Sequence[Amounts]
) -> Iterator[tuple[Slot, Fraction]]:
    """What is still forgiven stays where the notes put it, or follows the cost, so that its tax does too."""
    kept = {slot: max(min(share, cost.get(slot, NONE)), NONE) for slot, share in allocate(forgiven, given_up).items()}
    yield from kept.items()
    rest = forgiven - _sum(kept)
    for room in ({slot: amount - kept.get(slot, NONE) for slot, amount in cost.items()}, *heirs):
        moved = allocate(min(rest, sum((each for each in room.values() if each > 0), NONE)), room)
        yield from moved.items()
        rest -= _sum(moved)
    yield from allocate(rest, given_up).items()


def _sum(amounts: Amounts) -> Fraction:
    return sum(amounts.values(), NONE)
