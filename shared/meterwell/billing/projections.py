"""Ways to see a period that is not over: with no usage, as it is so far, and as it will be at its present pace."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

from meterwell.base.instants import EPOCH, FOREVER, HOUR, TICK
from meterwell.billing.bucket_pace import by_finished_stretches, grown
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Group
from meterwell.metering.buckets import Buckets, combined
from meterwell.metering.usage import EventAmounts, Span, Usage, amounts_over, length_of, measure_over, within


class NoUsage:
    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        return {}

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        return {}

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        return {}

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        return EventAmounts()


@dataclass(frozen=True)
class UsageSoFar:
    """A level counts only for the time that it has already held, and the stretches still to come are empty."""

    usage: Usage
    now: datetime

    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        if meter.aggregation != "time_weighted" or end <= self.now:
            return self.usage.measure(meter, start, end)
        held = Fraction((self.now - start) // TICK, (end - start) // TICK) if meter.unit == "period" else 1
        return {group: quantity * held for group, quantity in self.usage.measure(meter, start, self.now).items()}

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        return self.usage.measure_together(meter, spans)

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        return self.usage.buckets(meter, spans)

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        return self.usage.amounts(meter, start, end, wanted, free)


@dataclass(frozen=True)
class UsageUntil:
    """Usage without anything that happened from an instant on."""

    usage: Usage
    end: datetime

    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        if start >= self.end:
            return {}
        if meter.bucket:
            return self.measure_together(meter, [(start, end)])
        cut = end if meter.aggregation == "time_weighted" else min(end, self.end)
        return UsageSoFar(self.usage, self.end).measure(meter, start, cut)

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        if meter.bucket:
            return combined(meter.bucket, self.buckets(meter, spans), spans)
        return measure_over(self.usage, meter, within(spans, EPOCH, self.end))

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        return self.usage.buckets(meter, within(spans, EPOCH, self.end))

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        if start >= self.end:
            return EventAmounts()
        return self.usage.amounts(meter, start, min(end, self.end), wanted, free)


@dataclass(frozen=True)
class ProjectedUsage:
    """Counts, sums and buckets go on at their pace since the period began. Every other meter stays where it is."""

    usage: Usage
    spans: Sequence[Span]
    """The period's time. A pause says nothing of its pace."""
    now: datetime

    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        if meter.bucket and start < end:
            return self.measure_together(meter, [(start, end)])
        quantities = dict(self.usage.measure(meter, start, end))
        if meter.additive and end > self.now:
            sample = within(self.spans, EPOCH, self._sample_end)
            for group, quantity in measure_over(self.usage, meter, sample).items():
                quantities[group] = quantities.get(group, Fraction()) + quantity * self._ahead(start, end)
        return quantities

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        bucket, coming = meter.bucket, within(spans, self.now, FOREVER)
        if not (bucket and coming and (bucket.every or meter.aggregation in ("count", "sum"))):
            return self.usage.measure_together(meter, spans)
        own, sample = self.buckets(meter, spans), self.buckets(meter, self.spans)
        if bucket.every:
            return by_finished_stretches(bucket, (own, spans), (sample, self.spans), self.now)
        ahead = sum((self._ahead(*span) for span in coming), Fraction())
        return combined(bucket, grown(bucket, own, sample, ahead), spans)

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        return self.usage.buckets(meter, spans)

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        """Each event so far stands for several, so the free units cover that many times fewer of them."""
        if end <= self.now:
            return self.usage.amounts(meter, start, end, wanted, free)
        sample = [(start, end)] if start <= self.now else within(self.spans, EPOCH, end)
        scale = ProjectedUsage(self.usage, sample, self.now)._ahead(start, end) + (start <= self.now)
        seen = amounts_over(self.usage, meter, sample, wanted, free / scale if scale else free)
        return Counter({value: count * scale for value, count in seen.items()})

    @property
    def _sample_end(self) -> datetime:
        """The end of the next hour, which takes in early events and needs no cut from the log."""
        return self.now.replace(minute=0, second=0, microsecond=0) + 2 * HOUR

    def _ahead(self, start: datetime, end: datetime) -> Fraction:
        """A range's time still to come, over the time so far. The first seconds of a period say nothing of its pace."""
        so_far = length_of(within(self.spans, EPOCH, self.now))
        return Fraction((end - max(start, self.now)) // TICK, max(so_far, HOUR) // TICK)


def most_projected(spans: Sequence[Span], now: datetime) -> Fraction:
    """The most that one more unit, now or later, adds to a period's projected quantity."""
    return 1 + ProjectedUsage(NoUsage(), spans, now)._ahead(now, spans[-1][1])
