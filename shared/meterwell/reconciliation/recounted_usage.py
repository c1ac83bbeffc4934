"""Usage in which some hours are tallied afresh from their events, and all others are as another source has them."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from meterwell.base.instants import HOUR
from meterwell.metering.aggregators import Aggregator, Tally
from meterwell.metering.events import Event
from meterwell.metering.usage import TalliedUsage, TimedTally


class RecountedUsage(TalliedUsage):
    def __init__(self, others: TalliedUsage, hours: Mapping[datetime, Sequence[Event]]) -> None:
        super().__init__()
        self._others, self._hours = others, hours

    def cells(self, aggregator: Aggregator, start: datetime, end: datetime) -> list[TimedTally]:
        cells = [each for each in self._others.cells(aggregator, start, end) if _hour(each) not in self._hours]
        for begins in self._hours:
            cell = TimedTally(max(start, begins), min(end, begins + HOUR), {})
            if cell.start < cell.end and (tally := aggregator.tally(self.events(aggregator, cell))):
                cells.append(cell._replace(tally=tally))
        return sorted(cells, key=lambda each: each.start)

    def earlier(self, aggregator: Aggregator, start: datetime) -> Iterable[Tally]:
        return self._others.earlier(aggregator, start)

    def events(self, aggregator: Aggregator, cell: TimedTally) -> Iterable[Event]:
        if (events := self._hours.get(_hour(cell))) is None:
            return self._others.events(aggregator, cell)
        return (each for each in events if cell.start <= each.time < cell.end)


def _hour(cell: TimedTally) -> datetime:
    return cell.start.replace(minute=0, second=0, microsecond=0)
