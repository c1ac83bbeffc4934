"""Compares summaries with the log. One that is wrong is emptied, and its next reader works it out again."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, InvalidOperation
from functools import partial
from itertools import chain

from meterwell.base.instants import DAY, hour_start, to_micros
from meterwell.metering.aggregators import Aggregator, Tally
from meterwell.metering.events import Event
from meterwell.stores.aws.corruption import CORRUPTION, Drift, describe_corruption
from meterwell.stores.metering.event_rows import compact
from meterwell.stores.metering.heads import Head
from meterwell.stores.metering.summaries import HourSummary, Shelf
from meterwell.stores.metering.tallies import Tallies
from meterwell.stores.metering.usage import StoredUsage

_SHOWN = 120


@dataclass(frozen=True)
class SummaryAudit:
    tallies: Tallies
    customer: str

    def compare(
        self, aggregators: Sequence[Aggregator], heads: Sequence[Head], events: Mapping[int, Sequence[Event]]
    ) -> Iterator[tuple[Aggregator, Drift]]:
        """`events` has each hour to compare, with its events in all of one day's lanes as of their heads."""
        day = heads[0].partition.day
        for aggregator, _, load in self.tallies.summaries.find("summary", self.customer, aggregators, [day]):
            empty = partial(self._empty, "summary", aggregator, [day])
            try:
                stored = load()
            except CORRUPTION as error:
                yield (
                    aggregator,
                    Drift(" summary", "a readable summary", "a damaged one", describe_corruption(error), empty),
                )
                continue
            for hour in sorted(stored.keys() & events.keys()):
                level = stored[hour].seen == {
                    each.partition.lane: each.hours[hour] for each in heads if hour in each.hours
                }
                fresh = aggregator.tally(events[hour] if level else self._seen_by(stored[hour], day, hour))
                if _comparable(fresh) != _comparable(stored[hour].tally):
                    detail = f"the summary of {hour:02d}:00 is not the log's"
                    yield aggregator, Drift(" summary", _spelt(fresh), _spelt(stored[hour].tally), detail, empty)
                    break

    def levels(
        self, aggregators: Sequence[Aggregator], usage: StoredUsage, months: Sequence[date]
    ) -> Iterator[tuple[Aggregator, date, Drift]]:
        """The levels stored for a month's start follow from those of the month before, and from its usage."""
        wrong = set()
        for aggregator, month, load in self.tallies.summaries.find("carried", self.customer, aggregators, months):
            if aggregator in wrong:
                continue
            empty = partial(self._empty, "carried", aggregator, [each for each in months if each >= month])
            try:
                load()
            except CORRUPTION as error:
                wrong.add(aggregator)
                yield (
                    aggregator,
                    month,
                    Drift(" levels", "readable levels", "damaged ones", describe_corruption(error), empty),
                )
                continue
            before, start = hour_start((month - DAY).replace(day=1)), hour_start(month)
            since = (cell.tally for cell in usage.cells(aggregator, before, start))
            fresh = aggregator.carried(chain(usage.earlier(aggregator, before), since), to_micros(start))
            live = aggregator.carried(usage.earlier(aggregator, start), to_micros(start))
            if _comparable(fresh) != _comparable(live):
                wrong.add(aggregator)
                detail = "the levels carried into the month are not those that earlier usage leaves"
                yield aggregator, month, Drift(" levels", _spelt(fresh), _spelt(live), detail, empty)

    def _seen_by(self, summary: HourSummary, day: date, hour: int) -> Iterator[Event]:
        """For a summary that is behind the heads, or that traffic has taken beyond them."""
        for head in self.tallies.heads.between(self.customer, day, day):
            if seq := summary.seen.get(head.partition.lane):
                yield from (event for _, events in self.tallies.log.live(head, [hour], seq) for event in events)

    def _empty(self, shelf: Shelf, aggregator: Aggregator, days: Sequence[date]) -> None:
        for day in days:
            self.tallies.summaries.save(shelf, self.customer, aggregator, day, {})


def _comparable(tally: Tally) -> Hashable:
    return _normal({group: each.dump() for group, each in tally.items()})


def _normal(dumped: object) -> Hashable:
    """The order of events decides whether a maximum is spelt 5 or 5.0, and the order of a mapping."""
    if isinstance(dumped, dict):
        return frozenset(Counter(map(_normal, dumped.items())).items())
    if isinstance(dumped, list | tuple):
        return tuple(map(_normal, dumped))
    if isinstance(dumped, str):
        with suppress(InvalidOperation):
            return number if (number := Decimal(dumped)).is_finite() else dumped
    return dumped


def _spelt(tally: Tally) -> str:
    spelt = compact([(*group, tally[group].dump()) for group in sorted(tally, key=str)]).decode()
    return spelt if len(spelt) <= _SHOWN else f"{spelt[:_SHOWN]}..."
