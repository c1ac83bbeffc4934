"""Usage tallied in memory as events stream past, keeping only what the invoices will ask for.

Billing runs twice. The first time there are no events, and each question only notes the instants that it cuts at.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import datetime
from enum import Enum, auto
from fractions import Fraction

from meterwell.base.instants import to_micros
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Aggregator, Group, Tally
from meterwell.metering.buckets import Buckets
from meterwell.metering.events import Event
from meterwell.metering.summaries import Amounts
from meterwell.metering.usage import EventAmounts, Span, TalliedUsage, TimedTally


class UnbilledReason(Enum):
    """Why no invoice reads an event."""

    CUSTOMER = auto()
    TYPE = auto()
    TIME = auto()
    PASSED_OVER = auto()


class _Track:
    """One aggregator's tallies. The nth holds the events before the nth cut and at or after the one before."""

    def __init__(self, aggregator: Aggregator, spans: Collection[Span], keeps_events: bool) -> None:
        self.aggregator, self.keeps_events = aggregator, keeps_events
        self.plain = aggregator.sums_quantities
        """An event's entry is then just its quantity, which saves three calls."""
        self.cuts = sorted({instant for span in spans for instant in span})
        self.tallies: dict[int, Tally] = defaultdict(lambda: defaultdict(aggregator.kind))
        self.events: dict[int, list[Event]] = defaultdict(list)
        self.wanted = [aggregator.carries] * len(self.cuts) + [False]
        """Whether any invoice reads the nth tally. A level is read by all that follow it."""
        for start, end in spans:
            for n in self.numbers(start, end):
                self.wanted[n] = True
        self._levels: list[Tally] = []

    def cut(self, instant: datetime) -> int:
        position = bisect_left(self.cuts, instant)
        if self.cuts[position : position + 1] != [instant]:
            raise LookupError(f"billing asked about {instant} only once it had usage")
        return position

    def numbers(self, start: datetime, end: datetime) -> range:
        return range(self.cut(start) + 1, self.cut(end) + 1)

    def levels_at(self, instant: datetime) -> Tally:
        """Each cut's levels follow from the last one's, so no period goes through all of history."""
        last = self.cut(instant)
        for n in range(len(self._levels), last + 1):
            self._levels.append(
                self.aggregator.carried([*self._levels[-1:], self.tallies.get(n, {})], to_micros(self.cuts[n]))
            )
        return self._levels[last]


class UsageQueries:
    """Usage that is always nothing, and remembers what it was asked."""

    def __init__(self) -> None:
        self._aggregators: dict[str, Aggregator] = {}
        self._spans: dict[str, set[Span]] = defaultdict(set)

    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        self._note(Aggregator(meter), start, end)
        return {}

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        for start, end in spans:
            self._note(Aggregator(meter), start, end)
        return {}

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        self.measure_together(meter, spans)
        return {}

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        self._note(Aggregator(meter, amounts=True), start, end)
        return EventAmounts()

    @property
    def asked(self) -> bool:
        return bool(self._aggregators)

    def _note(self, aggregator: Aggregator, start: datetime, end: datetime) -> None:
        self._aggregators[aggregator.key] = aggregator
        self._spans[aggregator.key].add((start, end))

    def usage(self, *, in_order: bool) -> "MemoryUsage":
        """Ready to take events and then answer. `in_order` keeps the events that a price may need in event order."""
        return MemoryUsage(
            _Track(aggregator, self._spans[key], in_order and aggregator.kind is Amounts)
            for key, aggregator in self._aggregators.items()
        )


class MemoryUsage(TalliedUsage):
    """It remembers its answers, so every event must be added before the first question."""

    def __init__(self, tracks: Iterable[_Track]) -> None:
        super().__init__()
        self._tracks = {track.aggregator.key: track for track in tracks}
        self._by_type: dict[str, list[_Track]] = {}
        for track in self._tracks.values():
            for type in track.aggregator.events:
                self._by_type.setdefault(type, []).append(track)
        self.failures: dict[tuple[str, str], tuple[int, Event]] = {}
        """By meter and cause, how many events a formula failed on, and the first."""

    def add(self, event: Event) -> UnbilledReason | None:
        """Returns why the event is on no invoice, if it is on none and no formula is the cause."""
        tracks = self._by_type.get(event.type)
        if tracks is None:
            return UnbilledReason.TYPE
        in_time = counted = False
        failed: tuple[tuple[str, str], ...] = ()
        for track in tracks:
            n = bisect_right(track.cuts, event.time)
            if track.wanted[n]:
                in_time = True
                if (
                    found := ((), event.quantity)
                    if track.plain and not event.adjusts
                    else track.aggregator.entry(event)
                ):
                    counted = True
                    track.tallies[n][found[0]].add(found[1], event)
                    if track.keeps_events:
                        track.events[n].append(event)
                elif cause := track.aggregator.failure(event):
                    failed += ((track.aggregator.meter_id, cause),)
        if failed:
            for name in dict.fromkeys(failed):  # a meter may have two tracks
                count, first = self.failures.get(name, (0, event))
                self.failures[name] = count + 1, first
        return None if counted or failed else UnbilledReason.PASSED_OVER if in_time else UnbilledReason.TIME

    def cells(self, aggregator: Aggregator, start: datetime, end: datetime) -> list[TimedTally]:
        track = self._tracks[aggregator.key]
        numbers = track.numbers(start, end)
        return [TimedTally(track.cuts[n - 1], track.cuts[n], track.tallies[n]) for n in numbers if n in track.tallies]

    def earlier(self, aggregator: Aggregator, start: datetime) -> list[Tally]:
        return [self._tracks[aggregator.key].levels_at(start)]

    def events(self, aggregator: Aggregator, cell: TimedTally) -> list[Event]:
        track = self._tracks[aggregator.key]
        if not track.keeps_events:
            raise LookupError("billing asked for events in order, and they were not kept")
        return track.events[track.cut(cell.end)]
