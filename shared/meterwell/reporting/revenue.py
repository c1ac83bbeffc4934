"""Billed, recognized, deferred and unbilled revenue by month. Every figure is a sum of the ledger's postings."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal

from meterwell.base.decimals import EXACT, total
from meterwell.base.money import round_money
from meterwell.base.records import Figure, Record
from meterwell.ledger.journal import REVENUE, Balance, LedgerAccount, add_up
from meterwell.ledger.months import History, Movements, months
from meterwell.reporting.totals import totals_by

RECOGNIZED: tuple[LedgerAccount, ...] = (*REVENUE, "expired_credit_revenue")


class MonthRevenue(Record):
    """`recognized` is `billed` and `expired_credits`, less the rise in `deferred`, plus the rise in `unbilled`."""

    month: str
    currency: str
    closed: bool
    """Until it is, the month lacks some customers' adjusting entries."""
    billed: Figure
    """Before tax and without sellers' shares or credit that was sold, less discounts, voids and credit notes."""
    expired_credits: Figure
    recognized: Figure
    deferred: Figure
    """At the month's end, as are `unbilled` and `prepaid_credits`."""
    unbilled: Figure
    prepaid_credits: Figure


def monthly_revenue(histories: Sequence[History], first: str, last: str, open_from: str) -> Iterator[MonthRevenue]:
    """A currency has a row for each month from its first entry on."""
    balances = add_up(
        row for each in histories for at, moved in each.months.items() if at < first for row in moved.everything
    )
    for month in months(first, last):
        moved = [each.months.get(month, Movements()) for each in histories]
        business = [row for each in moved for row in each.business]
        everything = [row for each in moved for row in each.everything]
        balances = add_up([*balances, *everything])
        for currency in sorted({each.currency for each in balances}):
            yield MonthRevenue(
                month=month,
                currency=currency,
                closed=month < open_from,
                billed=credited(business, REVENUE, currency),
                expired_credits=credited(business, ["expired_credit_revenue"], currency),
                recognized=credited(everything, RECOGNIZED, currency),
                deferred=credited(balances, ["deferred_revenue"], currency),
                unbilled=EXACT.minus(credited(balances, ["unbilled_revenue"], currency)),
                prepaid_credits=credited(balances, ["prepaid_credits"], currency),
            )


def credited(rows: Iterable[Balance], accounts: Collection[LedgerAccount], currency: str) -> Decimal:
    debited = total(each.net_debit for each in rows if each.account in accounts and each.currency == currency)
    return round_money(EXACT.minus(debited), currency)


def years_before(month: str, years: int) -> str:
    return f"{int(month[:4]) - years}{month[4:]}"


def by_month(rows: Iterable[MonthRevenue]) -> list[MonthRevenue]:
    """Adds up pages. A month is closed if it was on every one."""
    rows = list(rows)
    unclosed = {each.month for each in rows if not each.closed}
    sums = totals_by(rows, lambda each: (each.month, each.currency))
    return [each.but(closed=each.month not in unclosed) for each in sums]
