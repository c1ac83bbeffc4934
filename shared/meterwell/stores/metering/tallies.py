"""The hourly tallies of some days, exactly as of some heads: from counters if they are whole, or else from the log."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from meterwell.base.decimals import EXACT
from meterwell.base.errors import Conflict
from meterwell.metering.aggregators import Aggregator, Group, Tally
from meterwell.metering.levels import OutOfOrder
from meterwell.metering.summaries import Total
from meterwell.stores.metering.counters import BufferedCounters, Counter, Counters
from meterwell.stores.metering.heads import Head, Heads
from meterwell.stores.metering.log import Log
from meterwell.stores.metering.summaries import DaySummary, HourSummary, Summaries

Days = Mapping[date, Sequence[Head]]
Hours = dict[int, Tally]


@dataclass(frozen=True)
class Tallies:
    heads: Heads
    counters: Counters
    log: Log
    summaries: Summaries

    def read(self, customer: str, aggregator: Aggregator, days: Days) -> dict[date, Hours]:
        found = self._from_counters(customer, aggregator, days)
        if rest := [day for day in days if day not in found]:
            stored = self.summaries.read("summary", customer, aggregator, rest)
            found |= {day: self._caught_up(aggregator, days[day], stored.get(day, {})) for day in rest}
        return found

    def _from_counters(self, customer: str, aggregator: Aggregator, days: Days) -> dict[date, Hours]:
        """The days whose counters are whole, and hold just as many events as their heads say."""
        key = aggregator.key
        whole: dict[date, Hours] = {
            day: {} for day, heads in days.items() if all(key in head.counted for head in heads)
        }
        busy = [(head, BufferedCounters.of(head)) for day in whole for head in days[day] if head.counted[key]]
        lanes = {
            lane: self.counters.read(customer, lane, key, min(whole), max(whole))
            for lane in {head.partition.lane for head, buffered in busy if buffered.written}
        }
        torn = set()
        for head, buffered in busy:
            counters = lanes[head.partition.lane].get(head.partition.day, {}) if buffered.written else {}
            self.bring_to(aggregator, head, buffered, counters)
            if sum(counter.events for counter in counters.values()) != head.counted[key]:
                torn.add(head.partition.day)
            for group, counter in counters.items():
                for hour, value in counter.hours.items() if counter.events else ():
                    whole[head.partition.day].setdefault(hour, {}).setdefault(group, Total()).merge(Total(value))
        return {day: hours for day, hours in whole.items() if day not in torn}

    def bring_to(
        self, aggregator: Aggregator, head: Head, buffered: BufferedCounters, counters: dict[Group, Counter]
    ) -> None:
        """Make counters, as their items have them, exact for a head. An item that is ahead has had its buffer."""
        for (meter_key, group), held in buffered.counters.items():
            if meter_key == aggregator.key and counters.setdefault(group, Counter()).seq <= head.seq:
                counters[group].merge(held)
        self._rewind(aggregator, head, counters)

    def _rewind(self, aggregator: Aggregator, head: Head, counters: Mapping[Group, Counter]) -> None:
        """Undo what was committed between our reading the head and reading the counters."""
        if all(counter.seq <= head.seq for counter in counters.values()):
            return
        (latest,) = self.heads.get([head.partition])
        if any(counter.seq > latest.seq for counter in counters.values()):
            raise Conflict(f"a counter of {head.partition} is ahead of its head")
        for segment in self.log.read(latest, dict.fromkeys(latest.hours, head.seq)):
            for group, value in filter(None, map(aggregator.read, segment.events)):
                if group in counters and segment.seq <= counters[group].seq:
                    sign = 1 if segment.voided_by else -1
                    counters[group].add(segment.hour, EXACT.multiply(value, sign), events=sign)

    def _caught_up(self, aggregator: Aggregator, heads: Sequence[Head], stored: DaySummary) -> Hours:
        """Bring a day's summary level with the heads, reading only the segments that it has not seen."""
        targets: dict[int, dict[int, int]] = defaultdict(dict)
        for head in heads:
            for hour, seq in head.hours.items():
                targets[hour][head.partition.lane] = seq
        usable = {
            hour: each
            for hour, each in stored.items()
            if all(seq <= targets.get(hour, {}).get(lane, 0) for lane, seq in each.seen.items())
        }
        summary = {hour: usable.get(hour) or HourSummary() for hour in targets}
        if behind := {hour: each for hour, each in summary.items() if each.seen != targets[hour]}:
            voided = self._read_on(aggregator, heads, behind)
            spoilt = [hour for hour, each in behind.items() if hour in voided or not _in_order(aggregator, each.tally)]
            rebuilt = self._rebuilt(aggregator, heads, spoilt)
            summary = {hour: HourSummary(targets[hour], each.tally) for hour, each in (summary | rebuilt).items()}
            if len(usable) == len(stored):
                self.summaries.save("summary", heads[0].partition.customer, aggregator, heads[0].partition.day, summary)
        return {hour: each.tally for hour, each in summary.items()}

    def _read_on(self, aggregator: Aggregator, heads: Sequence[Head], hours: DaySummary) -> set[int]:
        """Returns the hours that met a void, which a summary cannot take out."""
        voided = set()
        for head in heads:
            after = {hour: each.seen.get(head.partition.lane, 0) for hour, each in hours.items()}
            for segment in self.log.read(head, after):
                if segment.voided_by:
                    voided.add(segment.hour)
                for event in () if segment.hour in voided else segment.events:
                    aggregator.add(hours[segment.hour].tally, event)
        return voided

    def _rebuilt(self, aggregator: Aggregator, heads: Sequence[Head], hours: Sequence[int]) -> DaySummary:
        rebuilt = {hour: HourSummary() for hour in hours}
        for head in heads:
            for hour, events in self.log.live(head, hours):
                for event in events:
                    aggregator.add(rebuilt[hour].tally, event)
        return rebuilt


def _in_order(aggregator: Aggregator, tally: Tally) -> bool:
    try:
        for summary in tally.values() if aggregator.carries else ():
            summary.dump()
    except OutOfOrder:
        return False
    return True
