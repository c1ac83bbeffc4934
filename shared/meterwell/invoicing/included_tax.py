"""Takes the tax out of prices that include it. What the buyer pays stays the price, to the minor unit."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import EXACT, ZERO, to_decimal, total
from meterwell.base.money import Rounding, apportion, minor_unit, round_money
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.invoices import Line, Piece, Slot, TaxTotal
from meterwell.billing.tax import TaxAmount, TaxCalculation

_Place = tuple[int, Slot]
"""A piece, by the position of its line."""

_PLACES = 12
"""Fewer than a stored rate has, so that tax given back at one is rounded as it was when it was charged."""


def take_out_tax(
    lines: Sequence[Line],
    calculation: TaxCalculation,
    nominal_share: Callable[[Slot], Fraction],
    currency: str,
    rounding: Rounding,
) -> tuple[list[Line], list[TaxTotal]]:
    """The lines with their gross pieces made net, and each rate's tax, which is rounded once.

    A slot whose lines cancel out bears no tax, and they are made net by its `nominal_share`.
    """
    prices = {
        (n, each.slot): Fraction(each.amount)
        for n, line in enumerate(lines)
        for each in line.pieces
        if each.slot.tax_included
    }
    gross = sum_by_key((slot, price) for (_, slot), price in prices.items())
    included = [each for each in calculation.tax_amounts if each.slot.tax_included]
    shares = sum_by_key((each.slot, each.amount / gross[each.slot]) for each in included)
    by_rate = defaultdict[tuple[str, Decimal], list[TaxAmount]](list)
    for each in included:
        by_rate[each.rate, each.percent].append(each)
    exact = {rate: _by_piece(own, prices, gross) for rate, own in by_rate.items()}
    rounded = [_rounded(each, currency, rounding) for each in exact.values()]
    for slot in (slot for slot, amount in gross.items() if not amount):
        shares[slot] = nominal_share(slot)
        rounded.append(
            _rounded({at: each * shares[slot] for at, each in prices.items() if at[1] == slot}, currency, rounding)
        )
    taxes = sum_by_key((at, Fraction(amount)) for each in rounded for at, amount in each.items())
    totals = [
        _total(own[0], exact[rate], total(printed.values()), sum(prices[at] - taxes[at] for at in printed), currency)
        for (rate, own), printed in zip(by_rate.items(), rounded, strict=False)
    ]

    def net(n: int, piece: Piece) -> Piece:
        if not piece.slot.tax_included:
            return piece
        tax = round_money(taxes.get((n, piece.slot), 0), currency)
        exact_net = to_decimal(Fraction(piece.exact_amount) * (1 - shares.get(piece.slot, 0)))
        return piece.but(
            amount=EXACT.subtract(piece.amount, tax), tax=tax, exact_amount=exact_net, exact_gross=piece.exact_amount
        )

    return [_of_pieces(line, [net(n, each) for each in line.pieces]) for n, line in enumerate(lines)], totals


def _by_piece(
    amounts: Sequence[TaxAmount], prices: Mapping[_Place, Fraction], gross: Mapping[Slot, Fraction]
) -> dict[_Place, Fraction]:
    by_slot = sum_by_key((each.slot, each.amount) for each in amounts)
    return {(n, slot): by_slot[slot] * price / gross[slot] for (n, slot), price in prices.items() if slot in by_slot}


def _rounded(exact: Mapping[_Place, Fraction], currency: str, rounding: Rounding) -> dict[_Place, Decimal]:
    whole = round_money(to_decimal(sum(exact.values(), Fraction()), _PLACES), currency, rounding)
    return dict(zip(exact, apportion(list(exact.values()), whole, currency), strict=True))


def _total(
    rate: TaxAmount, exact: Mapping[_Place, Fraction], tax: Decimal, base: Fraction | int, currency: str
) -> TaxTotal:
    """Money that is given back may have been taxed only in part, and then only that part is the base."""
    whole, percent = sum(exact.values(), Fraction()), Fraction(rate.percent)
    if percent and abs(whole - base * percent / 100) > len(exact) * minor_unit(currency):
        base = whole * 100 / percent
    taxable, amount = round_money(base, currency), round_money(tax, currency)
    return TaxTotal(rate=rate.rate, name=rate.name, percent=rate.percent, taxable=taxable, amount=amount, included=True)


def _of_pieces(line: Line, pieces: Sequence[Piece]) -> Line:
    if not (gross := [each for each in pieces if each.slot.tax_included]):
        return line
    tax = total((each.tax for each in gross), ZERO)
    exact_tax = sum(Fraction(each.exact_price) - Fraction(each.exact_amount) for each in gross)
    return line.but(
        pieces=tuple(pieces),
        amount=EXACT.subtract(line.amount, tax),
        tax=EXACT.add(line.tax, tax),
        exact_amount=to_decimal(Fraction(line.exact_amount) - exact_tax),
        exact_gross=line.exact_amount,
    )
