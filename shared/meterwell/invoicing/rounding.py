"""How an invoice is rounded: its lines once, together, and each tax rate once."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.money import Rounding, apportion, round_money
from meterwell.billing.exact_lines import ExactLine, sum_by_key
from meterwell.billing.invoices import Slot, TaxTotal
from meterwell.billing.tax import TaxAmount, TaxCalculation


def round_lines(exact: Sequence[Fraction], currency: str, rounding: Rounding) -> list[Decimal]:
    """Their sum is rounded, and each takes its share by largest remainder, so that they add up to it."""
    return apportion(exact, round_money(sum(exact, Fraction()), currency, rounding), currency)


def round_taxes(
    calculation: TaxCalculation,
    owed: Sequence[ExactLine],
    taxable: Mapping[Slot, Fraction],
    currency: str,
    rounding: Rounding,
) -> tuple[tuple[TaxTotal, ...], list[dict[Slot, Decimal]]]:
    """Each rate is rounded once, and the lines' pieces take their share of it by largest remainder."""
    totals, by_line = [], [dict[Slot, Decimal]() for _ in owed]
    by_rate: dict[tuple[str, Decimal], list[TaxAmount]] = defaultdict(list)
    for tax_amount in calculation.tax_amounts:
        by_rate[tax_amount.rate, tax_amount.percent].append(tax_amount)
    for (rate, percent), tax_amounts in by_rate.items():
        exact = sum_by_key((tax_amount.slot, tax_amount.amount) for tax_amount in tax_amounts)
        shares = [
            (index, slot, exact[slot] * amount / taxable[slot])
            for index, each in enumerate(owed)
            for slot, amount in each.pieces.items()
            if slot in exact
        ]
        tax = round_money(sum(exact.values(), Fraction()), currency, rounding)
        for (index, slot, _), share in zip(shares, apportion([each[2] for each in shares], tax, currency), strict=True):
            by_line[index][slot] = EXACT.add(by_line[index].get(slot, ZERO), share)
        base = round_money(sum((taxable[slot] for slot in exact), Fraction()), currency, rounding)
        totals.append(TaxTotal(rate=rate, name=tax_amounts[0].name, percent=percent, taxable=base, amount=tax))
    return tuple(totals), by_line
