"""Keeps a falling cost from returning money that the customer never paid, or has already had back."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from meterwell.base.decimals import to_decimal
from meterwell.billing.exact_lines import ExactLine, allocate, plain_line, sum_by_key
from meterwell.billing.invoices import Concession, Invoice, Line, Slot

CONCESSION = "concession"
"""The key of the line that takes back from a true-up what a credit note has already returned."""

_DUST = Fraction(1, 10**15)


def net_billed(invoices: Iterable[Invoice], source: str) -> dict[Slot, Fraction]:
    """What the customer was asked to pay for a source, before tax, after coupons and promotional credit."""
    return _by_slot((line for invoice in invoices for line in invoice.lines if line.key != CONCESSION), source)


def returned_supplies(later: Invoice, invoice: Invoice) -> set[str]:
    """Those that an invoice charged for, and a later one gives some of back."""
    if later.subscription != invoice.subscription or later.serial <= invoice.serial:
        return set()
    charged, change = (
        sum_by_key((piece.slot.supply, Fraction(piece.amount)) for _, piece in each.pieces())
        for each in (invoice, later)
    )
    return {supply for supply, amount in change.items() if amount < 0 < charged.get(supply, 0)}


def limit_returns(owed: Sequence[ExactLine], earlier: Sequence[Invoice], currency: str) -> list[ExactLine]:
    lines = [line for invoice in earlier for line in invoice.lines]
    found = []
    for source, change in sum_by_key(
        (slot.source, amount) for each in owed for slot, amount in each.pieces.items()
    ).items():
        cash = sum(net_billed(earlier, source).values(), change)
        restored = list(_promotional(lines, source, -cash, currency)) if change < 0 and cash < -_DUST else []
        cash += sum(each.amount for each in restored)
        found += [*restored, *_conceded(earlier, lines, source, cash, currency)]
    return found


def _promotional(lines: Sequence[Line], source: str, excess: Fraction, currency: str) -> Iterator[ExactLine]:
    """Promotional credit that paid for more than is now owed goes back to its grant."""
    spent = sum_by_key(
        ((line.item, piece.slot), -Fraction(piece.exact_amount))
        for line in lines
        if line.kind == "credit"
        for piece in line.pieces
        if piece.slot.source == source
    )
    back = allocate(min(excess, sum(spent.values(), Fraction())), spent)
    for credit in dict.fromkeys(credit for credit, _ in back):
        pieces = {slot: amount for (each, slot), amount in back.items() if each == credit}
        yield plain_line("credit", credit, f"Returned to credit {credit}", f"credit-{credit}", currency, pieces)


def _conceded(
    earlier: Sequence[Invoice], lines: Sequence[Line], source: str, cash: Fraction, currency: str
) -> Iterator[ExactLine]:
    """A cost that falls below what was billed at the time of a credit note has already been returned by it."""
    credited = [invoice for invoice in earlier if any(each.source == source for each in invoice.concessions)]
    if not credited:
        return
    concessions = [each for invoice in credited for each in invoice.concessions if each.source == source]
    held = _by_slot((line for line in lines if line.key == CONCESSION), source)
    wanted = allocate(_already_returned(concessions, cash), net_billed(credited, source))
    change = {slot: wanted.get(slot, Fraction()) - held.get(slot, 0) for slot in (*wanted, *held)}
    if pieces := {slot: amount for slot, amount in change.items() if to_decimal(amount, 15)}:
        yield plain_line("adjustment", CONCESSION, "Already returned by a credit note", CONCESSION, currency, pieces)


def _already_returned(concessions: Iterable[Concession], cost: Fraction) -> Fraction:
    """Each note gave up the top of what was billed at its time, below what the other notes gave up.

    The result depends on the cost alone, so a cost that falls and rises again bills nothing back.
    """
    returned, floor = Fraction(), None
    for each in sorted(concessions, key=lambda each: each.billed, reverse=True):
        top = Fraction(each.billed) if floor is None else min(Fraction(each.billed), floor)
        floor = top - Fraction(each.amount)
        returned += max(top - max(cost, floor), Fraction())
    return returned


def _by_slot(lines: Iterable[Line], source: str) -> dict[Slot, Fraction]:
    pieces = (piece for line in lines for piece in line.pieces if piece.slot.source == source)
    return sum_by_key((piece.slot, Fraction(piece.exact_amount)) for piece in pieces)
