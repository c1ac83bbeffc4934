"""Usage as a correction would leave it, to show the money before anything is voided."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from meterwell.base.instants import FOREVER, hour_start
from meterwell.metering.aggregators import Aggregator, Tally
from meterwell.metering.events import Event
from meterwell.metering.usage import TalliedUsage, TimedTally


@dataclass
class PlannedVoids:
    """What a correction would write to the log, by the start of each hour."""

    ids: dict[datetime, set[str]] = field(default_factory=lambda: defaultdict(set))
    adjustments: dict[datetime, list[Event]] = field(default_factory=lambda: defaultdict(list))

    def void(self, events: Iterable[Event]) -> None:
        for event in events:
            self.ids[_hour_of(event.time)].add(event.id)

    def adjust(self, entries: Iterable[Event]) -> None:
        for entry in entries:
            self.adjustments[_hour_of(entry.time)].append(entry)

    @property
    def hours(self) -> set[datetime]:
        return {*self.ids, *self.adjustments}


class CorrectedUsage(TalliedUsage):
    """Only the hours that the correction touches are tallied again, and nothing of them is stored."""

    def __init__(self, usage: TalliedUsage, planned: PlannedVoids, before_reading: Callable[[], None]) -> None:
        """`before_reading` is called for each such hour, and may raise to give up."""
        super().__init__()
        self._usage, self._planned, self._hours, self._before_reading = usage, planned, planned.hours, before_reading
        self._tallies: dict[tuple[str, datetime, datetime], Tally] = {}

    def cells(self, aggregator: Aggregator, start: datetime, end: datetime) -> Iterator[TimedTally]:
        for cell in self._usage.cells(aggregator, start, end):
            if _hour_of(cell.start) not in self._hours:
                yield cell
                continue
            asked = (aggregator.key, cell.start, cell.end)
            if asked not in self._tallies:
                self._before_reading()
                self._tallies[asked] = aggregator.tally(self.events(aggregator, cell))
            if self._tallies[asked]:
                yield cell._replace(tally=self._tallies[asked])

    def earlier(self, aggregator: Aggregator, start: datetime) -> list[Tally]:
        untouched = min(start, min(self._hours, default=FOREVER))
        since = self.cells(aggregator, untouched, start) if untouched < start else ()
        return [*self._usage.earlier(aggregator, untouched), *(cell.tally for cell in since)]

    def events(self, aggregator: Aggregator, cell: TimedTally) -> Iterator[Event]:
        """An adjustment goes with the event that it took from."""
        hour = _hour_of(cell.start)
        voided = self._planned.ids.get(hour, ())
        for event in self._usage.events(aggregator, cell):
            if (event.taken_from if event.adjusts else event.id) not in voided:
                yield event
        yield from (each for each in self._planned.adjustments.get(hour, ()) if cell.start <= each.time < cell.end)


def _hour_of(instant: datetime) -> datetime:
    return hour_start(instant.date(), instant.hour)
