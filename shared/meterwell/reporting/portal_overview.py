"""The portal's first page, from one reading of a customer's books, so that its figures agree with each other."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import takewhile

from meterwell.base.decimals import QUANTITY_PLACES, ZERO, to_decimal
from meterwell.billing.periods import Period, periods
from meterwell.billing.wallet import CreditBalance
from meterwell.catalog.meters import Meter
from meterwell.catalog.pauses import Pause, without_pauses
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.books import Books
from meterwell.ledger.overdue import State
from meterwell.metering.usage import Usage
from meterwell.reporting.cost_breakdown import Costs, costs_of
from meterwell.reporting.daily_usage import Day, Dimension, days_of, dimensions_of, groups_of
from meterwell.reporting.limit_progress import LimitProgress, to_commitments, to_limits
from meterwell.standing.credit_and_thresholds import standing_with_credit
from meterwell.standing.entitlement_windows import access_of
from meterwell.standing.free_units import FreeUnitStanding


@dataclass(frozen=True)
class MeterOverview:
    name: str
    reading: str
    """What a day's figure is: the meter's aggregation, `average` for a level, or `added` or `apart` for buckets."""
    quantity: Decimal
    previous: Decimal | None
    days: list[Day]
    dimensions: list[Dimension]
    unit: str | None = None


@dataclass(frozen=True)
class PeriodOverview:
    plan: str
    currency: str
    start: datetime
    end: datetime
    previous: Period | None
    costs: Costs
    meters: list[MeterOverview]
    tax_included: bool


@dataclass(frozen=True)
class Overview:
    as_of: datetime
    state: State
    payment_failed: bool
    """True from the first failure, while `state` stays good until the grace time ends."""
    downgraded_to: list[str]
    """The names of the plans whose entitlements a debt has left it with."""
    paused: tuple[Pause, ...]
    periods: list[PeriodOverview]
    upcoming: list[Agreement]
    """The subscriptions that are in their trial, or yet to start."""
    trial_meters: list[MeterOverview]
    free_units: list[FreeUnitStanding]
    progress: list[LimitProgress]
    credit_left: dict[str, Decimal]
    credits: list[CreditBalance]
    balances: dict[str, Decimal]


def overview_of(books: Books, now: datetime) -> Overview:
    standing, wallet = standing_with_credit(books, now), books.booking(now).account.wallet
    running = list(_running(books, now))
    credits = [each for each in wallet.credits.values() if each.remaining and each.usable_at(now)]
    balances = {currency: balance for currency, balance in wallet.balances.items() if balance}
    held = {*balances, *(each.currency for each in credits)}
    return Overview(
        as_of=now,
        state=standing.state,
        payment_failed=bool(books.account.overdue),
        downgraded_to=sorted({books.catalog.latest_plan(id).name or id for id in standing.downgraded.values()}),
        paused=standing.paused,
        periods=[_period(books, *each, now) for each in running],
        upcoming=[
            each for each in books.profile.subscriptions if now < each.billed_from and (not each.end or now < each.end)
        ],
        trial_meters=[meter for trial in _trials(books, now) for meter in _meters(books.usage, trial, None, now)],
        free_units=[each for row in standing.subscriptions for each in row.free_units],
        progress=[
            *to_limits(access_of(books, standing), books.profile, now),
            *(each for _, period, _ in running for each in to_commitments(period, books.usage, now)),
        ],
        credit_left={currency: max(left, ZERO) for currency, left in standing.credits.items() if currency in held},
        credits=credits,
        balances=balances,
    )


def _running(books: Books, now: datetime) -> Iterator[tuple[Agreement, Period, Period | None]]:
    for agreement in books.profile.subscriptions:
        last = deque(takewhile(lambda each: each.start <= now, periods(agreement, books.catalog)), maxlen=2)
        if last and now < last[-1].end:
            yield agreement, last[-1], last[0] if len(last) == 2 else None


def _trials(books: Books, now: datetime) -> Iterator[Period]:
    """Each trial under way, with the meters of the period that would follow it."""
    for agreement in (each for each in books.profile.subscriptions if each.start <= now < each.trial_end):
        first = next(periods(without_pauses(agreement).but(end=None), books.catalog)).sub_periods[0]
        yield Period(0, (replace(first, start=agreement.start, end=agreement.trial_end),))


def _period(
    books: Books, agreement: Agreement, period: Period, previous: Period | None, now: datetime
) -> PeriodOverview:
    plan = period.part_at(now).plan
    period_costs = books.period_costs(agreement)
    return PeriodOverview(
        plan=plan.name or plan.id,
        currency=agreement.currency,
        start=period.start,
        end=period.end,
        previous=previous,
        costs=costs_of(period_costs, agreement.currency, books.usage, period, previous, now),
        meters=list(_meters(books.usage, period, previous, now)),
        tax_included=plan.tax_included,
    )


def _meters(usage: Usage, period: Period, previous: Period | None, now: datetime) -> Iterator[MeterOverview]:
    """A meter goes by the name of the charge that bills it."""
    names = {charge.meter: charge.name for each in period.sub_periods for charge in each.plan.charges if charge.name}
    for id, meter in sorted({id: meter for each in period.sub_periods for id, meter in each.meters.items()}.items()):
        groups = groups_of(meter, usage, period, now)
        before = sum(groups_of(meter, usage, previous, now).values(), Fraction()) if previous else None
        yield MeterOverview(
            name=names.get(id, id),
            reading=_reading(meter),
            quantity=to_decimal(sum(groups.values(), Fraction()), QUANTITY_PLACES),
            previous=None if before is None else to_decimal(before, QUANTITY_PLACES),
            days=days_of(meter, usage, period, previous, now),
            dimensions=list(dimensions_of(meter, groups)),
            unit=period.part_at(now).plan.units.get(id),
        )


def _reading(meter: Meter) -> str:
    if meter.bucket:
        return "added" if meter.bucket.then == "sum" else "apart"
    return "average" if (meter.aggregation, meter.unit) == ("time_weighted", "period") else meter.aggregation
