"""What each line of an invoice really costs the customer, once coupons and promotional credit are taken off it."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from meterwell.base.money import apportion, round_money
from meterwell.billing.exact_lines import ExactLine, allocate, sum_by_key
from meterwell.billing.invoices import Invoice, Line, Slot

Item = tuple[str, str | None]
"""One thing that is billed: a fee's term with its seat changes and credits, or a usage or minimum line."""


class LinePart(NamedTuple):
    line: int
    slot: Slot
    is_tax: bool


def net_amounts(invoice: Invoice) -> dict[LinePart, Fraction]:
    """In whole minor units. A slot's lines above zero share what its lines below zero take off it."""
    slots: dict[tuple[Slot, bool], dict[LinePart, Fraction]] = defaultdict(dict)
    for n, line in enumerate(invoice.lines):
        for piece in line.pieces:
            slots[piece.slot, False][LinePart(n, piece.slot, False)] = Fraction(piece.amount)
            slots[piece.slot, True][LinePart(n, piece.slot, True)] = Fraction(piece.tax)
    found: dict[LinePart, Fraction] = {}
    for amounts in slots.values():
        net = max(sum(amounts.values(), Fraction()), Fraction())
        shares = allocate(net, amounts)
        rounded = apportion(list(shares.values()), round_money(net, invoice.currency), invoice.currency)
        found |= dict(zip(shares, map(Fraction, rounded), strict=True))
    return found


def item_of(line: Line | ExactLine, slot: Slot) -> Item | None:
    if line.base_kind in ("fee", "proration_credit"):
        return slot.source, line.working.plan
    return (line.key, line.working.plan) if line.base_kind in ("usage", "minimum") else None


def net_by_item(lines: Iterable[ExactLine]) -> dict[Item, dict[Slot, Fraction]]:
    """Exact, after coupons and before credit. The items of a slot share its discount in proportion."""
    pieces = [(line, slot, amount) for line in lines for slot, amount in line.pieces.items()]
    prices = sum_by_key(((item, slot), amount) for line, slot, amount in pieces if (item := item_of(line, slot)))
    whole = sum_by_key((slot, amount) for (_, slot), amount in prices.items())
    off = sum_by_key((slot, amount) for line, slot, amount in pieces if line.base_kind == "discount")
    found = defaultdict[Item, dict[Slot, Fraction]](dict)
    for (item, slot), amount in prices.items():
        found[item][slot] = amount + (off.get(slot, 0) * amount / whole[slot] if whole[slot] else 0)
    return dict(found)
