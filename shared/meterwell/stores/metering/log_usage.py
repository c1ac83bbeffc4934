"""One customer's usage from the log alone, to check what counters, summaries and invoices say.

It writes nothing, and holds an hour's events at a time.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from itertools import groupby
from operator import itemgetter

from meterwell.base.instants import DAY, EPOCH, HOUR, TICK, hour_start, to_micros
from meterwell.metering.aggregators import Aggregator, Tally
from meterwell.metering.events import Event
from meterwell.stores.metering.heads import Head, Heads, Sequences
from meterwell.stores.metering.log import Log
from meterwell.stores.metering.tallies import Days, Hours
from meterwell.stores.metering.usage import HourlyUsage


class LogUsage(HourlyUsage):
    def __init__(self, heads: Heads, log: Log, customer: str, sequences: Sequences | None) -> None:
        """A partition that the sequences do not name had nothing in it."""
        super().__init__(heads, log, customer)
        self._sequences = sequences
        self._levels: dict[tuple[str, date], Tally] = {}

    def by_hour(self, start: datetime, end: datetime) -> Iterator[tuple[datetime, list[Event]]]:
        """Each hour's start and its events within a range, over all lanes, in time order."""
        heads = self.heads(start.date(), (end - TICK).date())
        for day, lanes in groupby(heads, lambda head: head.partition.day):
            hours = [hour for hour in range(24) if start - HOUR < hour_start(day, hour) < end]
            for hour, events in self._of_day(list(lanes), hours):
                if inside := [event for event in events if start <= event.time < end]:
                    yield hour_start(day, hour), inside

    def earlier(self, aggregator: Aggregator, start: datetime) -> list[Tally]:
        day = start.date()
        return [
            self._levels_at(aggregator, day),
            *(cell.tally for cell in self.cells(aggregator, hour_start(day), start)),
        ]

    def _levels_at(self, aggregator: Aggregator, day: date) -> Tally:
        since = max((each for key, each in self._levels if key == aggregator.key and each <= day), default=EPOCH.date())
        levels = self._levels.get((aggregator.key, since), {})
        for each, lanes in groupby(self.heads(since, day - DAY), lambda head: head.partition.day):
            hours = self._days.get((aggregator.key, each)) or self._read(aggregator, {each: list(lanes)})[each]
            levels = aggregator.carried([levels, *hours.values()], to_micros(hour_start(each + DAY)))
        self._levels[aggregator.key, day] = levels
        return levels

    def _read(self, aggregator: Aggregator, days: Days) -> dict[date, Hours]:
        return {
            day: {hour: _condensed(aggregator, events) for hour, events in self._of_day(heads, None)}
            for day, heads in days.items()
        }

    def _of_day(self, heads: Sequence[Head], hours: Sequence[int] | None) -> Iterator[tuple[int, list[Event]]]:
        merged = heapq.merge(*(self._live(head, hours) for head in heads), key=itemgetter(0))
        for hour, lanes in groupby(merged, itemgetter(0)):
            yield hour, [event for _, events in lanes for event in events]

    def _live(self, head: Head, hours: Iterable[int] | None) -> Iterator[tuple[int, list[Event]]]:
        seq = head.seq if self._sequences is None else self._sequences.seen.get(head.partition.name, 0)
        return self._log.live(head, hours, seq) if seq else iter(())


def _condensed(aggregator: Aggregator, events: Iterable[Event]) -> Tally:
    """A level's summary keeps every reading until it is dumped."""
    tally = aggregator.tally(events)
    return {group: aggregator.kind.load(each.dump()) for group, each in tally.items()} if aggregator.carries else tally
