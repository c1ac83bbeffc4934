"""Compares a partition's counters with its log, and puts them right while traffic goes on.

A counter that has been corrected has a `repair` attribute, which is new each time.
"""

import json
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from functools import partial

from meterwell.base.decimals import EXACT, ZERO, plain
from meterwell.base.errors import Conflict, UnreadableFormat
from meterwell.metering.aggregators import Aggregator, Group
from meterwell.metering.events import Event
from meterwell.stores.aws.corruption import CORRUPTION, Drift, describe_corruption
from meterwell.stores.aws.items import FORMAT, Item, number, text
from meterwell.stores.aws.table import Table
from meterwell.stores.metering.counters import BufferedCounters, Counter, counter_key, read_counter
from meterwell.stores.metering.heads import Head, LogPartition, due_no_later_than, stepped
from meterwell.stores.metering.tallies import Tallies

_HOURS = range(24)


@dataclass
class _Stored:
    counters: dict[Group, Counter] = field(default_factory=dict)
    repairs: dict[Group, Item | None] = field(default_factory=dict)
    damaged: list[tuple[Item, str]] = field(default_factory=list)


@dataclass(frozen=True)
class CounterAudit:
    table: Table
    tallies: Tallies
    now: datetime

    def compare(
        self, aggregator: Aggregator, head: Head, events: Mapping[int, Sequence[Event]], hours: Collection[int] | None
    ) -> list[Drift]:
        """`events` are those of `hours`, or of the whole day, as of the head."""
        expected: dict[Group, Counter] = {}
        for hour, own in events.items():
            for group, value in filter(None, map(aggregator.read, own)):
                expected.setdefault(group, Counter()).add(hour, value)
        if not (expected or head.counted.get(aggregator.key)):
            return []
        if not BufferedCounters.of(head).written:
            return list(self._drifts(aggregator, head, expected, (), hours))
        items = list(self.tallies.counters.items(head.partition, aggregator.key))
        if not any(self._drifts(aggregator, head, expected, items, hours)):
            return []
        # A query can miss part of a transaction that has only just been committed. A read by key cannot.
        keys = [*map(_key, items), *(counter_key(head.partition, aggregator.key, group) for group in expected)]
        again = {item["sk"]["S"]: item for item in self.table.get_many(keys) if item}
        return list(self._drifts(aggregator, head, expected, list(again.values()), hours))

    def _drifts(
        self,
        aggregator: Aggregator,
        head: Head,
        expected: Mapping[Group, Counter],
        items: Sequence[Item],
        hours: Collection[int] | None,
    ) -> Iterator[Drift]:
        partition, stored = head.partition, self._stored(aggregator, head, items)
        retire = partial(self._retire, partition, aggregator.key, [_key(item) for item, _ in stored.damaged])
        if stored.damaged:
            yield Drift(_where(partition), "a readable counter", "a damaged one", stored.damaged[0][1], retire)
        if stored.damaged or aggregator.key not in head.counted:
            return
        logged, counted = sum(each.events for each in expected.values()), head.counted[aggregator.key]
        if logged != counted if hours is None else logged > counted:
            detail = "the day's head has the wrong number of events for the meter"
            yield Drift(_where(partition), f"{logged} events", f"{counted} events", detail, retire)
            return
        buffered = BufferedCounters.of(head)
        self.tallies.bring_to(aggregator, head, buffered, stored.counters)
        for group in sorted({*expected, *stored.counters}, key=str):
            wanted, found = expected.get(group, Counter()), stored.counters.get(group, Counter())
            gaps = {
                hour: EXACT.subtract(wanted.hours.get(hour, ZERO), found.hours.get(hour, ZERO))
                for hour in (_HOURS if hours is None else hours)
            }
            gap = Counter(wanted.events - found.events if hours is None else 0, {h: by for h, by in gaps.items() if by})
            if gap.events or gap.hours:
                add = partial(
                    self._add, partition, buffered.written, aggregator.key, group, gap, stored.repairs.get(group)
                )
                repair = add if buffered.written else retire  # until there are items, no reader looks for any
                figures = (_spelt(each, gap) for each in (wanted, found))
                yield Drift(
                    _where(partition, group), next(figures), next(figures), "the counter is not the log's", repair
                )

    def _stored(self, aggregator: Aggregator, head: Head, items: Sequence[Item]) -> _Stored:
        stored, latest = _Stored(), head
        for item in items:
            try:
                group, counter = read_counter(item)
                if counter.seq > latest.seq:
                    (latest,) = self.tallies.heads.get([head.partition])
                misplaced = counter_key(head.partition, aggregator.key, group) != _key(item)
                if misplaced or counter.seq > latest.seq or not set(counter.hours) <= set(_HOURS):
                    raise UnreadableFormat(f"counter {item['sk']['S']} has a wrong group, hour or sequence number")
                stored.counters[group], stored.repairs[group] = counter, item.get("repair")
            except CORRUPTION as error:
                stored.damaged.append((item, describe_corruption(error)))
        return stored

    def _add(
        self, partition: LogPartition, seq: int, meter_key: str, group: Group, gap: Counter, repair: Item | None
    ) -> None:
        """Adding commutes with traffic, and of all who saw the counter with one `repair`, only one can add."""
        added = {"n": Decimal(gap.events), **{f"h{hour}": by for hour, by in gap.hours.items()}}
        values = {"v": number(FORMAT), "seq": number(seq), "grp": text(json.dumps(group))}
        values |= {"repair": text(uuid.uuid4().hex), **{name: number(f"{by:f}") for name, by in added.items()}}
        values |= {"seen": repair} if repair else {}
        update = self.table.update(
            counter_key(partition, meter_key, group),
            UpdateExpression="SET v = :v, grp = :grp, seq = if_not_exists(seq, :seq), repair = :repair "
            f"ADD {', '.join(f'{name} :{name}' for name in added)}",
            ExpressionAttributeValues={f":{name}": value for name, value in values.items()},
            ConditionExpression="repair = :seen" if repair else "attribute_not_exists(repair)",
        )
        self.table.attempt(update)

    def _retire(self, partition: LogPartition, meter_key: str, damaged: Sequence[Item]) -> None:
        """With nothing sound to add to, the meter is left to the log for the day, as one with too many groups is."""
        (head,) = self.tallies.heads.get([partition])
        if meter_key in head.counted:
            counted = {key: events for key, events in head.counted.items() if key != meter_key}
            after = due_no_later_than(stepped(replace(head, counted=counted)), self.now)
            if not self.table.attempt(self.tallies.heads.put(after)):
                raise Conflict(f"traffic stepped the head of {partition} first")
        for key in damaged:
            self.table.attempt(self.table.delete(key))


def _key(item: Item) -> Item:
    return {"pk": item["pk"], "sk": item["sk"]}


def _where(partition: LogPartition, group: Group = ()) -> str:
    lane = f" lane {partition.lane}" if partition.lane else ""
    return lane + (f" {json.dumps(group, ensure_ascii=False)}" if group else "")


def _spelt(counter: Counter, gap: Counter) -> str:
    figures = [f"{plain(counter.hours.get(hour, ZERO))} at {hour:02d}:00" for hour in sorted(gap.hours)]
    return ", ".join([*figures, *([f"{counter.events} events"] if gap.events else [])])
