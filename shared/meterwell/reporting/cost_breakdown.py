"""A period's cost item by item: so far, projected, and in the period before. All are before added tax and credits."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from meterwell.base.errors import Held
from meterwell.base.money import apportion, round_money
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.period_cost import PeriodCosts
from meterwell.billing.periods import Period
from meterwell.billing.projections import ProjectedUsage, UsageSoFar
from meterwell.metering.usage import Usage


@dataclass(frozen=True)
class Cost:
    items: dict[str, Decimal]
    """By description. They add up to the total."""
    total: Decimal


@dataclass(frozen=True)
class Costs:
    """Each is None while an exchange rate is missing, and `previous` in a first period too."""

    so_far: Cost | None
    projected: Cost | None
    previous: Cost | None

    @property
    def columns(self) -> tuple[Cost | None, ...]:
        return self.so_far, self.projected, self.previous

    @property
    def descriptions(self) -> list[str]:
        return list(dict.fromkeys(name for cost in self.columns if cost for name in cost.items))


def costs_of(
    period_costs: PeriodCosts, currency: str, usage: Usage, period: Period, previous: Period | None, now: datetime
) -> Costs:
    def cost(of: Period, outlook: Usage) -> Cost | None:
        try:
            lines = period_costs.whole(of, outlook)
        except Held:
            return None
        exact = sum_by_key((line.description, line.amount) for line in lines if line.amount or line.kind == "usage")
        plan = of.part_at(now).plan
        total = round_money(sum(exact.values(), Fraction()), currency, plan.rounding)
        return Cost(dict(zip(exact, apportion(list(exact.values()), total, currency), strict=True)), total)

    return Costs(
        cost(period, UsageSoFar(usage, now)),
        cost(period, ProjectedUsage(usage, period.spans, now)),
        cost(previous, usage) if previous else None,
    )
