"""How rating asks for one customer's usage, and how the answers follow from tallies wherever those are kept."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from itertools import chain
from typing import NamedTuple, Protocol

from meterwell.base.decimals import EXACT, total
from meterwell.base.instants import EPOCH, FOREVER, TICK, to_micros
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Aggregator, Group, Tally
from meterwell.metering.buckets import BucketKey, Buckets, Measured, combined, measured, split_key
from meterwell.metering.events import Event
from meterwell.metering.summaries import Amounts

_MICROS = {"second": 10**6, "hour": 3600 * 10**6}

EventAmounts = Counter[Fraction]
"""How many events had each value."""

Span = tuple[datetime, datetime]
"""A start and an end. Several are always in order, and never overlap."""


class Usage(Protocol):
    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        """The meter's exact quantity for each group, from `start` up to but not including `end`.

        For a time-weighted meter by the period, this is the average level over the range.
        """

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        """The one quantity of the events in several spans, for a meter whose quantities do not add up."""

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        """What a meter with a `bucket` makes of the events in some spans, before the results are made one."""

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        """The values of the wanted groups' events, after `free` units have been used up in event order."""


def adds_up(meter: Meter) -> bool:
    """Whether the quantity of some time is that of its pieces together, as `RatingPeriod.metered` gives them."""
    return meter.accrues or meter.aggregation == "time_weighted"


def joined(spans: Iterable[Span]) -> tuple[Span, ...]:
    """In order, with those that touch or overlap made one."""
    found: list[Span] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1]:
            found[-1] = (found[-1][0], max(found[-1][1], end))
        else:
            found.append((start, end))
    return tuple(found)


def within(spans: Iterable[Span], start: datetime, end: datetime) -> list[Span]:
    cut = ((max(first, start), min(last, end)) for first, last in spans)
    return [(first, last) for first, last in cut if first < last]


def length_of(spans: Iterable[Span]) -> timedelta:
    return sum((end - start for start, end in spans), timedelta())


def measure_over(usage: Usage, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
    """As `Usage.measure`, leaving out the time between the spans."""
    if len(spans) == 1:
        return usage.measure(meter, *spans[0])
    if meter.bucket or not adds_up(meter):
        return usage.measure_together(meter, spans) if spans else {}
    averaged, quantities = not meter.additive and meter.unit == "period", dict[Group, Fraction]()
    for start, end in spans:
        weight = Fraction((end - start) // TICK, length_of(spans) // TICK) if averaged else 1
        for group, quantity in usage.measure(meter, start, end).items():
            quantities[group] = quantities.get(group, Fraction()) + quantity * weight
    return quantities


def amounts_over(
    usage: Usage, meter: Meter, spans: Sequence[Span], wanted: Callable[[Group], bool], free: Fraction
) -> EventAmounts:
    """As `Usage.amounts`. Each span has the free units that those before it left."""
    if len(spans) == 1:
        return usage.amounts(meter, *spans[0], wanted, free)
    amounts = EventAmounts()
    for start, end in spans:
        amounts.update(usage.amounts(meter, start, end, wanted, free))
        if free:
            free = max(free - gross(usage.amounts(meter, start, end, wanted, Fraction())), Fraction())
    return amounts


def gross(amounts: EventAmounts) -> Fraction:
    """Their total, without the refunds."""
    return sum((value * count for value, count in amounts.items() if value > 0), Fraction())


class TimedTally(NamedTuple):
    """The tally of a range of time."""

    start: datetime
    end: datetime
    tally: Tally


class TalliedUsage(ABC):
    def __init__(self) -> None:
        self._measured: dict[tuple[object, ...], dict[Group, Fraction]] = {}
        self._buckets: dict[tuple[object, ...], Buckets] = {}
        self._merged: dict[str, tuple[Sequence[Span], Tally]] = {}

    @abstractmethod
    def cells(self, aggregator: Aggregator, start: datetime, end: datetime) -> Iterable[TimedTally]:
        """Tallies of just the events in a range, in time order."""

    @abstractmethod
    def earlier(self, aggregator: Aggregator, start: datetime) -> Iterable[Tally]:
        """Tallies that give the levels which all events before an instant leave."""

    @abstractmethod
    def events(self, aggregator: Aggregator, cell: TimedTally) -> Iterable[Event]:
        """The events behind a cell, in any order, and perhaps others of that time that the aggregator passes over."""

    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        if meter.bucket and start < end:
            return self.measure_together(meter, [(start, end)])
        asked = (meter.key, meter.unit, start, end)
        if asked not in self._measured:
            self._measured[asked] = self._measure(meter, start, end) if start < end else {}
        return self._measured[asked]

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        asked = (meter.key, *spans)
        if asked not in self._measured and meter.bucket:
            self._measured[asked] = combined(meter.bucket, self.buckets(meter, spans), spans)
        if asked not in self._measured:
            aggregator = Aggregator(meter)
            tallies = (cell.tally for span in spans for cell in self.cells(aggregator, *span))
            self._measured[asked] = aggregator.quantities(tallies, to_micros(spans[0][0]), to_micros(spans[-1][1]))
        return self._measured[asked]

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        asked = (meter.key, *spans)
        if meter.bucket and spans and asked not in self._buckets:
            found, result = dict[Group, dict[BucketKey, Measured]](), cache(partial(measured, meter.bucket))
            for place, summary in self._tally(Aggregator(meter), spans).items():
                group, key = split_key(meter, place)
                found.setdefault(group, {})[key] = result(summary.quantity(0, 0))
            self._buckets[asked] = found
        return self._buckets.get(asked, {})

    def _tally(self, aggregator: Aggregator, spans: Sequence[Span]) -> Tally:
        """A chart asks for ever longer ranges from one start, so the last answer is carried on."""
        last, tally = self._merged.get(aggregator.key, ((), {}))
        carried_on = last and within(spans, EPOCH, last[-1][1]) == list(last)
        rest = within(spans, last[-1][1], FOREVER) if carried_on else spans
        cells = (cell.tally for span in rest for cell in self.cells(aggregator, *span))
        whole = aggregator.merged(chain([tally] if carried_on else [], cells))
        self._merged[aggregator.key] = (spans, whole)
        return whole

    def _measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        aggregator, first, last = Aggregator(meter), to_micros(start), to_micros(end)
        tallies = [aggregator.carried(self.earlier(aggregator, start), first)] if aggregator.carries else []
        tallies += (cell.tally for cell in self.cells(aggregator, start, end))
        unit = _MICROS.get(meter.unit, last - first) if aggregator.carries else 1
        return {group: quantity / unit for group, quantity in aggregator.quantities(tallies, first, last).items()}

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        """Only the cell in which the free units run out is read event by event."""
        aggregator, whole, cut = Aggregator(meter, amounts=True), Counter[Decimal](), EventAmounts()
        for cell in self.cells(aggregator, start, end):
            counts: Counter[Decimal] = Counter()
            for group, summary in cell.tally.items():
                counts.update(summary.counts if isinstance(summary, Amounts) and wanted(group) else {})
            used = total(EXACT.multiply(value, count) for value, count in counts.items() if value > 0) if free else 0
            if not free:
                whole.update(counts)
            elif used < free:
                whole.update({value: count for value, count in counts.items() if value < 0})
            else:
                cut.update(_after_free(self._in_order(aggregator, cell, wanted), free))
            free = max(free - Fraction(used), Fraction())
        cut.update({Fraction(value): count for value, count in whole.items()})
        return cut

    def _in_order(self, aggregator: Aggregator, cell: TimedTally, wanted: Callable[[Group], bool]) -> list[Fraction]:
        read = ((event.time, event.id, aggregator.read(event)) for event in self.events(aggregator, cell))
        return [Fraction(found[1]) for _, _, found in sorted(read) if found and wanted(found[0])]


def _after_free(values: Iterable[Fraction], free: Fraction) -> Iterator[Fraction]:
    """An event that is wholly covered is left out. A refund neither uses free units nor gives any back."""
    for value in values:
        if value < 0 or not free or value > free:
            yield value if value < 0 else value - free
        free = max(free - max(value, Fraction()), Fraction())
