"""What each line of an invoice really costs the customer, once coupons and promotional credit are taken off it."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from meterwell.base.money import apportion, round_money
from meterwell.billing.exact_lines import allocate
from meterwell.billing.invoices import Invoice, Slot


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
