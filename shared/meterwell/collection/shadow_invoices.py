"""Keeps what was invoiced in shadow from being charged on a later invoice."""

from collections.abc import Sequence
from fractions import Fraction

from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.invoices import Invoice
from meterwell.billing.net_amounts import net_amounts


def shadow_lines(invoice: Invoice, shadows: Sequence[Invoice]) -> list[int]:
    """The positions of the lines that still ask for what one of these void shadow invoices billed."""
    billed = sum_by_key(
        ((each.lines[part.line].period, each.lines[part.line].key), amount)
        for each in shadows
        for part, amount in net_amounts(each).items()
    )
    costs = sum_by_key((part.line, amount) for part, amount in net_amounts(invoice).items())
    settled = dict(enumerate(map(Fraction, invoice.lines_settled)))
    return [
        n
        for n, line in enumerate(invoice.lines)
        if settled.get(n, 0) < min(costs.get(n, 0), billed.get((line.period, line.key), 0))
    ]
