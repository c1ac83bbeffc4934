"""How an invoice is rounded: its lines once, together, and each tax rate once, on its base as printed."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import EXACT, ZERO, to_decimal
from meterwell.base.money import Rounding, apportion, minor_unit, round_money
from meterwell.billing.exact_lines import ExactLine, sum_by_key
from meterwell.billing.invoices import CONCESSION, Invoice, Line, Slot, TaxTotal
from meterwell.billing.tax import TaxAmount, TaxCalculation

_Printed = list[dict[Slot, Fraction]]


def round_lines(
    owed: Sequence[ExactLine], earlier: Sequence[Invoice], currency: str, rounding: Rounding
) -> list[dict[Slot, Decimal]]:
    """The amount of each line's pieces. `earlier` are the standing invoices that these lines may give back on.

    The sum is rounded, and each line takes its share by largest remainder, so that they add up to it.
    """
    subtotal = round_money(sum((each.amount for each in owed), Fraction()), currency, rounding)
    # Remainders are compared as they are stored, so that `explain` breaks a tie in the same way.
    amounts = apportion([Fraction(to_decimal(each.amount)) for each in owed], subtotal, currency)
    printed = [
        dict(zip(line.pieces, map(Fraction, apportion(list(line.pieces.values()), amount, currency)), strict=True))
        for line, amount in zip(owed, amounts, strict=True)
    ]
    for counts in (_is_price, _is_price_or_coupon):
        _return_no_more_than_billed(printed, owed, earlier, counts, minor_unit(currency))
    return [{slot: round_money(amount, currency) for slot, amount in each.items()} for each in printed]


def _is_price_or_coupon(line: Line | ExactLine) -> bool:
    return line.kind != "credit" and line.key != CONCESSION


def _is_price(line: Line | ExactLine) -> bool:
    return _is_price_or_coupon(line) and line.base_kind != "discount"


def _return_no_more_than_billed(
    printed: _Printed,
    owed: Sequence[ExactLine],
    earlier: Sequence[Invoice],
    counts: Callable[[Line | ExactLine], bool],
    unit: Fraction,
) -> None:
    """7.3548 may be billed as 7.35 and credited as 7.36. That cent is withheld, and a line rounded up gives one."""
    pieces = [(n, slot) for n, line in enumerate(owed) if counts(line) for slot in line.pieces]
    if not (returns := {slot.source for n, slot in pieces if printed[n][slot] < 0}):
        return
    before = [piece for each in earlier for line, piece in each.pieces() if counts(line)]
    amounts = [(each.slot.source, Fraction(each.price)) for each in before]
    amounts += [(slot.source, printed[n][slot]) for n, slot in pieces]
    net, roundings = sum_by_key(amounts), sum_by_key((source, unit) for source, _ in amounts)
    for source in sorted(each for each in returns if -roundings[each] <= net[each] < 0):
        n, slot = min((each for each in pieces if each[1].source == source), key=lambda at: printed[at[0]][at[1]])
        printed[n][slot] -= net[source]
        spare = [(n, slot) for n, slot in pieces if printed[n][slot] > owed[n].pieces[slot] and net[slot.source] > 0]
        for n, slot in spare[: int(-net[source] / unit)]:
            printed[n][slot] -= unit
            net[slot.source] -= unit


def round_taxes(
    calculation: TaxCalculation,
    lines: Sequence[Line],
    taxable: Mapping[Slot, Fraction],
    currency: str,
    rounding: Rounding,
) -> tuple[tuple[TaxTotal, ...], list[dict[Slot, Decimal]]]:
    """Each rate that is added is rounded once, and the lines' pieces take their share of it by largest remainder."""
    totals, by_line = [], [dict[Slot, Decimal]() for _ in lines]
    by_rate: dict[tuple[str, Decimal], list[TaxAmount]] = defaultdict(list)
    for tax_amount in (each for each in calculation.tax_amounts if not each.slot.tax_included):
        by_rate[tax_amount.rate, tax_amount.percent].append(tax_amount)
    for (rate, percent), tax_amounts in by_rate.items():
        exact = sum_by_key((tax_amount.slot, tax_amount.amount) for tax_amount in tax_amounts)
        places = [(n, piece) for n, line in enumerate(lines) for piece in line.pieces if piece.slot in exact]
        shares = [exact[piece.slot] * Fraction(piece.amount) / taxable[piece.slot] for _, piece in places]
        whole, base = sum(shares, Fraction()), sum((taxable[slot] for slot in exact), Fraction())
        # Money that is given back may have been taxed only in part, and then only that part is the base.
        if percent and abs(whole - base * Fraction(percent) / 100) > _leeway(tax_amounts, currency):
            base = Fraction(round_money(whole * 100 / Fraction(percent), currency, rounding))
        if not tax_amounts[0].by_provider:
            shares[0] += base * Fraction(percent) / 100 - whole
        tax = round_money(sum(shares, Fraction()), currency, rounding)
        for (n, piece), share in zip(places, apportion(shares, tax, currency), strict=True):
            by_line[n][piece.slot] = EXACT.add(by_line[n].get(piece.slot, ZERO), share)
        name = tax_amounts[0].name
        totals.append(TaxTotal(rate=rate, name=name, percent=percent, taxable=round_money(base, currency), amount=tax))
    return tuple(totals), by_line


def _leeway(tax_amounts: Sequence[TaxAmount], currency: str) -> Fraction:
    """How far a provider's rounding of each line can take a rate's tax from its base."""
    return sum(each.by_provider for each in tax_amounts) * minor_unit(currency)
