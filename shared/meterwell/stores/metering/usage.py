"""One customer's usage as of one reading of its heads. However traffic goes on, every answer is exact for that."""

from abc import abstractmethod
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime

from meterwell.base.instants import DAY, EPOCH, HOUR, TICK, hour_start, to_micros
from meterwell.metering.aggregators import Aggregator, Tally
from meterwell.metering.events import Event
from meterwell.metering.usage import TalliedUsage, TimedTally
from meterwell.stores.metering.heads import Head, Heads
from meterwell.stores.metering.log import Log
from meterwell.stores.metering.summaries import HourSummary
from meterwell.stores.metering.tallies import Days, Hours, Tallies


class HourlyUsage(TalliedUsage):
    def __init__(self, heads: Heads, log: Log, customer: str) -> None:
        super().__init__()
        self._stored_heads, self._log, self._customer = heads, log, customer
        self._heads: dict[date, list[Head]] = defaultdict(list)
        self._head_days: list[date] = []
        self._heads_from: date | None = None
        self._days: dict[tuple[str, date], Hours] = {}
        self._cut_hour: tuple[datetime, list[Event]] = (EPOCH - HOUR, [])

    @abstractmethod
    def _read(self, aggregator: Aggregator, days: Days) -> dict[date, Hours]:
        """The hourly tallies of some days."""

    def _live(self, head: Head, hours: Iterable[int] | None) -> Iterator[tuple[int, list[Event]]]:
        return self._log.live(head, hours)

    def heads(self, first: date = date.min, last: date = date.max) -> list[Head]:
        """Each day's heads are read once, on first need."""
        if self._heads_from is None or first < self._heads_from:
            unread = self._heads_from - DAY if self._heads_from else date.max
            for head in self._stored_heads.between(self._customer, first, unread):
                self._heads[head.partition.day].append(head)
            self._heads_from, self._head_days = first, sorted(self._heads)
        days = self._head_days[bisect_left(self._head_days, first) : bisect_right(self._head_days, last)]
        return [head for day in days for head in self._heads[day]]

    def cells(self, aggregator: Aggregator, start: datetime, end: datetime) -> Iterator[TimedTally]:
        days = dict.fromkeys(head.partition.day for head in self.heads(start.date(), (end - TICK).date()))
        if unread := {day: self._heads[day] for day in days if (aggregator.key, day) not in self._days}:
            self._days |= {(aggregator.key, day): hours for day, hours in self._read(aggregator, unread).items()}
        for day in days:
            for hour, tally in sorted(self._days[aggregator.key, day].items()):
                begins = hour_start(day, hour)
                cell = TimedTally(max(start, begins), min(end, begins + HOUR), tally)
                if tally and cell.start < cell.end:
                    yield (
                        cell
                        if cell.end - cell.start == HOUR
                        else cell._replace(tally=aggregator.tally(self.events(aggregator, cell)))
                    )

    def events(self, aggregator: Aggregator, cell: TimedTally) -> list[Event]:
        """The last hour read is kept, since the next range usually starts where this one ends."""
        begins = hour_start(cell.start.date(), cell.start.hour)
        if self._cut_hour[0] != begins:
            lanes = (self._live(head, [begins.hour]) for head in self._heads[begins.date()])
            self._cut_hour = (begins, [event for lane in lanes for _, events in lane for event in events])
        return [event for event in self._cut_hour[1] if cell.start <= event.time < cell.end]


class StoredUsage(HourlyUsage):
    """From counters and summaries, wherever they serve."""

    def __init__(self, tallies: Tallies, customer: str) -> None:
        super().__init__(tallies.heads, tallies.log, customer)
        self._tallies = tallies

    def _read(self, aggregator: Aggregator, days: Days) -> dict[date, Hours]:
        return self._tallies.read(self._customer, aggregator, days)

    def earlier(self, aggregator: Aggregator, start: datetime) -> list[Tally]:
        """The levels at a month's start are stored, so that a reading does not go through all of history."""
        month = start.date().replace(day=1)
        return [
            self._levels_at(aggregator, month),
            *(cell.tally for cell in self.cells(aggregator, hour_start(month), start)),
        ]

    def _levels_at(self, aggregator: Aggregator, day: date) -> Tally:
        # Sequence numbers only grow, so their sum changes whenever any earlier usage does.
        mark = {0: sum(head.seq for head in self.heads(last=day - DAY))}
        if not mark[0]:
            return {}
        stored = self._tallies.summaries.read("carried", self._customer, aggregator, [day]).get(day)
        if stored and stored[0].seen == mark:
            return stored[0].tally
        previous = (day - DAY).replace(day=1)
        since = (cell.tally for cell in self.cells(aggregator, hour_start(previous), hour_start(day)))
        levels = aggregator.carried([self._levels_at(aggregator, previous), *since], to_micros(hour_start(day)))
        self._tallies.summaries.save("carried", self._customer, aggregator, day, {0: HourSummary(mark, levels)})
        return levels
