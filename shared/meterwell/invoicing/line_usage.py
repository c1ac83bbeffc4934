"""Which usage a line was rated on. Rating is run on no usage, and its questions are noted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction

from meterwell.base.instants import EPOCH
from meterwell.billing.invoices import Line
from meterwell.billing.period_cost import PeriodCosts
from meterwell.billing.period_lines import due_at_end
from meterwell.billing.periods import Period
from meterwell.billing.projections import NoUsage
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Aggregator, Group
from meterwell.rating.charges import rate_usage
from meterwell.rating.multipliers import matches


@dataclass(frozen=True)
class LineUsage:
    meter: Meter
    aggregator: Aggregator
    start: datetime
    end: datetime
    own: bool
    """Whether the line bills this meter, and not just depends on it."""
    wanted: Callable[[Group], bool] = lambda _: True


class _Questions(NoUsage):
    def __init__(self) -> None:
        self.readings: dict[tuple[str, str], LineUsage] = {}

    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        aggregator = Aggregator(meter)
        known = self.readings.get((meter.id, aggregator.key)) or LineUsage(meter, aggregator, start, end, own=True)
        first = EPOCH if aggregator.carries else min(known.start, start)
        self.readings[meter.id, aggregator.key] = replace(known, start=first, end=max(known.end, end))
        return {}


def usage_of_line(line: Line, period: Period, period_costs: PeriodCosts) -> Sequence[LineUsage]:
    """A minimum and a discount depend on all of their period's usage."""
    asked = _Questions()
    if line.base_kind in ("minimum", "discount"):
        due_at_end(period, asked)
        return list(asked.readings.values())
    keys = [
        each.key
        for each in period_costs.whole(period, NoUsage())
        if (each.kind, each.item, each.start) == ("usage", line.item, line.start)
    ]
    if line.key not in keys:
        return []
    sub_period = next(each for each in period.sub_periods if each.start == line.start)
    charge = next(each for each in sub_period.plan.charges if each.id == line.item)
    meter, rate = sub_period.meters[charge.meter], (None, *charge.rates)[keys.index(line.key)]
    rate_usage(replace(sub_period, plan=sub_period.plan.but(charges=(charge,))), asked)

    def priced_here(group: Group) -> bool:
        matching = (each for each in charge.rates if matches(each.when, meter, group))
        return max(matching, key=lambda each: len(each.when), default=None) is rate

    own = replace(asked.readings.pop((meter.id, meter.key)), wanted=priced_here)
    if rate:  # allowances and commitments belong to the charge's first line
        return [replace(own, start=own.start if own.aggregator.carries else line.start)]
    return [own, *(replace(each, own=False) for each in asked.readings.values())]
