"""Where a customer stands in its current periods: usage, cost so far and projected cost."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from meterwell.base.decimals import QUANTITY_PLACES, ZERO, to_decimal, total
from meterwell.base.errors import Held
from meterwell.base.money import round_money
from meterwell.base.records import UNLESS_EMPTY, Figure, Instant, Record
from meterwell.billing.period_cost import PeriodCosts
from meterwell.billing.periods import Period, period_at
from meterwell.billing.projections import ProjectedUsage, UsageSoFar
from meterwell.catalog.pauses import Pause, pauses_at
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.ledger.overdue import State
from meterwell.metering.usage import Usage
from meterwell.standing.free_units import FreeUnitStanding, free_unit_standings


class PeriodStanding(Record):
    """The costs are null while an exchange rate is missing."""

    subscription: str
    plan: str
    start: Instant = Field(alias="from")
    end: Instant = Field(alias="to")
    currency: str
    usage: dict[str, Figure]
    units: Annotated[dict[str, str], UNLESS_EMPTY] = {}
    """What the plan calls the units of the meters in `usage`."""
    free_units: Annotated[tuple[FreeUnitStanding, ...], UNLESS_EMPTY] = ()
    cost: Figure | None
    projected_cost: Figure | None


class Standing(Record):
    """`cost` and `projected_cost` add up the subscriptions, and are null if those differ in currency."""

    customer: str
    as_of: Instant
    state: State = "good"
    currency: str | None
    usage: dict[str, Figure]
    cost: Figure | None
    projected_cost: Figure | None
    subscriptions: tuple[PeriodStanding, ...]
    paused: tuple[Pause, ...] = ()
    downgraded: dict[str, str] = {}
    """By subscription, the plan whose entitlements it has while a debt stands."""
    credit_left: Figure | None = ZERO
    """In `currency`."""
    credits: dict[str, Figure] = {}
    """By currency: the usable credit and balance, less what has been run up and not yet invoiced."""


def standing_of(
    profile: Profile, catalog: Catalog, usage: Usage, now: datetime, locked_rates: Mapping[str, Mapping[str, Decimal]]
) -> Standing:
    rows = tuple(
        _period_standing(each, period, usage, now, PeriodCosts(profile, each, catalog, locked_rates.get(each.id, {})))
        for each in profile.subscriptions
        if (period := period_at(each, catalog, now))
    )
    currencies = {row.currency for row in rows}
    return Standing(
        customer=profile.customer.id,
        as_of=now,
        currency=min(currencies) if len(currencies) == 1 else None,
        usage={meter: quantity for row in rows for meter, quantity in row.usage.items()},
        cost=_sum(row.cost for row in rows) if len(currencies) < 2 else None,
        projected_cost=_sum(row.projected_cost for row in rows) if len(currencies) < 2 else None,
        subscriptions=rows,
        paused=pauses_at(profile.subscriptions, now),
    )


def _sum(amounts: Iterable[Decimal | None]) -> Decimal | None:
    listed = list(amounts)
    return None if None in listed else total(each for each in listed if each is not None)


def _period_standing(
    agreement: Agreement, period: Period, usage: Usage, now: datetime, period_costs: PeriodCosts
) -> PeriodStanding:
    current, so_far = period.part_at(now), UsageSoFar(usage, now)

    def cost(outlook: Usage) -> Decimal | None:
        try:
            amount = sum(each.amount for each in period_costs.whole(period, outlook))
        except Held:
            return None
        return round_money(amount, agreement.currency, current.plan.rounding)

    meters = {id: meter for each in period.sub_periods for id, meter in each.meters.items()}
    used = {id: sum(current.metered(meters[id], period.spans, so_far).values()) for id in sorted(meters)}
    return PeriodStanding(
        subscription=agreement.id,
        plan=current.plan.id,
        start=period.start,
        end=period.end,
        currency=agreement.currency,
        usage={id: to_decimal(quantity, QUANTITY_PLACES) for id, quantity in used.items()},
        units=current.plan.units,
        free_units=tuple(free_unit_standings(current, so_far)),
        cost=cost(so_far),
        projected_cost=cost(ProjectedUsage(usage, period.spans, now)),
    )
