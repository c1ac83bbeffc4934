"""The whole business at a glance, added up a page of customers at a time. Every figure is a sum of postings."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import groupby, islice
from typing import Literal, Self

from meterwell.base.decimals import EXACT, ZERO, to_decimal, total
from meterwell.base.instants import TICK
from meterwell.base.records import Figure, Instant, Record
from meterwell.ledger.journal import REVENUE, Balance
from meterwell.ledger.months import History, Movements, month_of, month_start, months
from meterwell.reporting.ageing import Ageing
from meterwell.reporting.revenue import RECOGNIZED, MonthRevenue, by_month, credited, monthly_revenue, years_before
from meterwell.reporting.totals import totals_by

RANKED = 10
"""Customers in each ranking, for each currency."""

Basis = Literal["billed", "recognized"]


class RevenueMix(Record):
    """The parts of a month's `billed` or `recognized` revenue."""

    month: str
    currency: str
    basis: Basis
    recurring: Figure
    usage: Figure
    other: Figure
    """One-off charges and, in what is recognized, paid credit that expired."""
    discounts: Figure
    """With promotional credit. It lowers revenue, so it is usually below zero."""

    @property
    def total(self) -> Decimal:
        return total((self.recurring, self.usage, self.other, self.discounts))


class CustomerRevenue(Record):
    customer: str
    currency: str
    billed: Figure
    """In all the overview's months."""
    earlier: Figure
    later: Figure
    """Recognized in the last two months that are closed."""

    @property
    def growth(self) -> Decimal:
        """From zero at the least, or the month after a large credit note would look like growth."""
        return EXACT.subtract(self.later, max(self.earlier, ZERO))

    @property
    def growth_percent(self) -> Decimal | None:
        return to_decimal(Fraction(self.growth) * 100 / Fraction(self.earlier), 1) if self.earlier > 0 else None


class Overview(Record):
    as_of: Instant
    """Whatever was posted before this is in it."""
    open_from: str
    """The first month that some customer had yet to close then."""
    customers: dict[str, int] = {}
    """How many have entries in each currency."""
    revenue: tuple[MonthRevenue, ...] = ()
    mix: tuple[RevenueMix, ...] = ()
    receivables: tuple[Ageing, ...] = ()
    """One for each currency in which something is owed."""
    largest: tuple[CustomerRevenue, ...] = ()
    growing: tuple[CustomerRevenue, ...] = ()
    unreadable: int = 0
    """Customers that are left out because their books are damaged."""

    @property
    def span(self) -> tuple[str, str]:
        """Its first and last months."""
        return years_before(month_of(self.as_of), 1), month_of(self.as_of)

    @property
    def compared(self) -> tuple[str, str]:
        """The months between which growth is measured."""
        later = _month_before(self.open_from)
        return _month_before(later), later

    def plus(self, histories: Mapping[str, History], owed: Iterable[Ageing], unreadable: int = 0) -> Self:
        """With some more customers, none of which it has yet. How they are split into pages changes nothing."""
        whole = list(histories.values())
        each_own = [row for customer, history in histories.items() for row in self._of(customer, history)]
        counts = dict(self.customers)
        for row in each_own:
            counts[row.currency] = counts.get(row.currency, 0) + 1
        revenue = list(monthly_revenue(whole, *self.span, self.open_from))
        mix = (row for each in revenue for row in _mix(whole, each.month, each.currency))
        ages = (each.but(customer="") for each in (*self.receivables, *owed))
        return self.but(
            customers=counts,
            revenue=tuple(by_month([*self.revenue, *revenue])),
            mix=tuple(totals_by([*self.mix, *mix], lambda each: (each.month, each.currency, each.basis))),
            receivables=tuple(totals_by(ages, lambda each: (each.currency,))),
            largest=_ranked([*self.largest, *each_own], lambda each: each.billed),
            growing=_ranked([*self.growing, *each_own], lambda each: each.growth),
            unreadable=self.unreadable + unreadable,
        )

    def _of(self, customer: str, history: History) -> Iterator[CustomerRevenue]:
        billed = [row for month in months(*self.span) for row in _moved(history, month).business]
        earlier, later = (_moved(history, month).everything for month in self.compared)
        for currency in {each.currency for each in history.through(self.span[1])}:
            yield CustomerRevenue(
                customer=customer,
                currency=currency,
                billed=credited(billed, REVENUE, currency),
                earlier=credited(earlier, RECOGNIZED, currency),
                later=credited(later, RECOGNIZED, currency),
            )


def owes(history: History) -> bool:
    rows = [row for each in history.months.values() for row in each.everything]
    return any(credited(rows, ["accounts_receivable"], currency) for currency in {each.currency for each in rows})


def _moved(history: History, month: str) -> Movements:
    return history.months.get(month) or Movements()


def _month_before(month: str) -> str:
    return month_of(month_start(month) - TICK)


def _mix(histories: Sequence[History], month: str, currency: str) -> Iterator[RevenueMix]:
    moved = [_moved(each, month) for each in histories]
    bases: dict[Basis, list[Balance]] = {
        "billed": [row for each in moved for row in each.business if row.account in REVENUE],
        "recognized": [row for each in moved for row in each.everything],
    }
    for basis, rows in bases.items():
        yield RevenueMix(
            month=month,
            currency=currency,
            basis=basis,
            recurring=credited(rows, ["subscription_revenue"], currency),
            usage=credited(rows, ["usage_revenue"], currency),
            other=credited(rows, ["other_revenue", "expired_credit_revenue"], currency),
            discounts=credited(rows, ["discounts", "promotions"], currency),
        )


def _ranked(rows: Iterable[CustomerRevenue], by: Callable[[CustomerRevenue], Decimal]) -> tuple[CustomerRevenue, ...]:
    above_zero = (each for each in rows if by(each) > 0)
    ordered = sorted(above_zero, key=lambda each: (each.currency, EXACT.minus(by(each)), each.customer))
    return tuple(row for _, own in groupby(ordered, lambda each: each.currency) for row in islice(own, RANKED))
