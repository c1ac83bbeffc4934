"""What customers pay under current prices, against what they would pay under proposed ones."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

from meterwell.base.decimals import EXACT, total
from meterwell.base.money import round_money
from meterwell.base.records import Figure, Record
from meterwell.billing.invoices import Invoice

if TYPE_CHECKING:
    from meterwell.simulation.engine import Outcome


class Revenue(Record):
    """The sum of invoices' subtotals in one currency."""

    currency: str
    current: Figure
    proposed: Figure
    change: Figure
    percent: Figure | None
    """The change as a percentage of `current`, to two places. None unless that is above zero."""


class BothInvoices(Record):
    current: tuple[Invoice, ...]
    proposed: tuple[Invoice, ...]


class CustomerComparison(Record):
    customer: str
    revenue: tuple[Revenue, ...]
    held: tuple[str, ...] = ()
    """Why a side could not be billed to the end, which makes its revenue too low."""
    invoices: BothInvoices | None = None


class Comparison(Record):
    customers: tuple[CustomerComparison, ...]
    totals: tuple[Revenue, ...]
    """Without the customers that are held: a missing invoice is not a change in price."""


def compare(customer: str, current: "Outcome", proposed: "Outcome") -> CustomerComparison:
    def subtotals(side: "Outcome", currency: str) -> list[Decimal]:
        return [invoice.subtotal for invoice in side.invoices if invoice.currency == currency]

    currencies = sorted({invoice.currency for invoice in (*current.invoices, *proposed.invoices)})
    return CustomerComparison(
        customer=customer,
        revenue=tuple(revenue_change(each, subtotals(current, each), subtotals(proposed, each)) for each in currencies),
        held=tuple(
            f"{name} subscription {subscription!r}: {reason}"
            for name, side in (("current", current), ("proposed", proposed))
            for subscription, reason in side.held.items()
        ),
        invoices=BothInvoices(current=tuple(current.invoices), proposed=tuple(proposed.invoices)),
    )


def summed(customers: Iterable[CustomerComparison]) -> Comparison:
    """Customers with no invoice on either side are left out."""
    rows = sorted((each for each in customers if each.revenue or each.held), key=lambda each: each.customer)
    by_currency: dict[str, list[Revenue]] = {}
    for revenue in (revenue for row in rows if not row.held for revenue in row.revenue):
        by_currency.setdefault(revenue.currency, []).append(revenue)
    totals = (
        revenue_change(currency, [each.current for each in own], [each.proposed for each in own])
        for currency, own in sorted(by_currency.items())
    )
    return Comparison(customers=tuple(rows), totals=tuple(totals))


def revenue_change(currency: str, current: Sequence[Decimal], proposed: Sequence[Decimal]) -> Revenue:
    before, after = (total(side, round_money(0, currency)) for side in (current, proposed))
    change = EXACT.subtract(after, before)
    percent = Decimal(round(Fraction(change) / Fraction(before) * 10_000)).scaleb(-2, EXACT) if before > 0 else None
    return Revenue(currency=currency, current=before, proposed=after, change=change, percent=percent)
