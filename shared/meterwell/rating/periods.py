"""The range of time that rating works on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

from meterwell.base.instants import TICK
from meterwell.catalog.versions import MeterVersion, PlanVersion
from meterwell.metering.aggregators import Group
from meterwell.metering.usage import Usage


@dataclass(frozen=True, eq=False)
class RatingPeriod:
    """A period, or as much of it as was spent on one plan."""

    start: datetime
    end: datetime
    share: Fraction
    plan: PlanVersion
    """With the subscription's overrides in place."""
    meters: Mapping[str, MeterVersion]
    zone: ZoneInfo
    whole_period: timedelta
    previous: "RatingPeriod | None" = field(repr=False)
    """The period before, if it ended on this plan."""

    def metered(self, meter_id: str, usage: Usage) -> dict[Group, Fraction]:
        meter = self.meters[meter_id]
        quantities = usage.measure(meter, self.start, self.end)
        if meter.aggregation != "time_weighted" or meter.unit != "period":
            return quantities
        held = Fraction((self.end - self.start) // TICK, self.whole_period // TICK)
        return {group: level * held for group, level in quantities.items()}

    def total(self, meter_id: str, usage: Usage) -> Fraction:
        return sum(self.metered(meter_id, usage).values(), Fraction())
