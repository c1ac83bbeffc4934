"""Usage as it will be once some adjustments have been written to the log."""

from collections.abc import Callable, Sequence
from datetime import datetime
from fractions import Fraction

from meterwell.billing.usage_adjustments import Adjustment
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Group
from meterwell.metering.buckets import Buckets
from meterwell.metering.latest_usage import HourShare
from meterwell.metering.usage import EventAmounts, Span, TalliedUsage


class AdjustedUsage:
    def __init__(self, usage: TalliedUsage) -> None:
        self._usage, self._taken = usage, list[tuple[str, Group, HourShare]]()

    def take(self, adjustment: Adjustment) -> None:
        shares = adjustment.shares(self._usage, adjustment.quantity)
        self._taken += ((adjustment.meter.key, adjustment.group, each) for each in shares)

    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        quantities = dict(self._usage.measure(meter, start, end))
        for key, group, share in self._taken:
            if key == meter.key and group in quantities and start <= share.start < end:
                quantities[group] -= Fraction(share.quantity)
        return quantities

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        return self._usage.measure_together(meter, spans)

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        return self._usage.buckets(meter, spans)

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        return self._usage.amounts(meter, start, end, wanted, free)
