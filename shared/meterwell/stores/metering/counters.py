"""Atomic counters for the meters that add up.

count#LANE#CUSTOMER  METER-KEY#DAY#GROUP-DIGEST   an attribute for each hour, `h0` to `h23`

A counter is its item, plus what its head still holds for it. All of a head's are added to their items together.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Self

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.records import digest
from meterwell.metering.aggregators import Group
from meterwell.stores.aws.items import FORMAT, Item, checked, key, number, text
from meterwell.stores.aws.table import TableStore, Write
from meterwell.stores.metering.event_rows import compressed, decompressed
from meterwell.stores.metering.heads import Head, LogPartition


@dataclass
class Counter:
    events: int = 0
    hours: dict[int, Decimal] = field(default_factory=dict)
    seq: int = 0
    """Its item holds every commit up to this one."""

    def add(self, hour: int, value: Decimal, events: int = 1) -> None:
        self.events += events
        self.hours[hour] = EXACT.add(self.hours.get(hour, ZERO), value)

    def merge(self, other: "Counter") -> None:
        self.events += other.events
        for hour, value in other.hours.items():
            self.add(hour, value, events=0)


@dataclass
class BufferedCounters:
    """What a head holds, by meter key and group."""

    written: int
    """The items hold every commit up to this one. If it is 0, there are none."""
    counters: dict[tuple[str, Group], Counter] = field(default_factory=dict)

    @classmethod
    def of(cls, head: Head) -> Self:
        written, rows = decompressed(head.buffered_counters) if head.buffered_counters else (head.seq, ())
        counters = {
            (meter_key, tuple(group)): Counter(events, {int(hour): Decimal(value) for hour, value in hours.items()})
            for meter_key, group, events, hours in rows
        }
        return cls(written, counters)

    def dump(self) -> bytes:
        rows = [
            (meter_key, group, counter.events, {hour: f"{value:f}" for hour, value in counter.hours.items()})
            for (meter_key, group), counter in self.counters.items()
        ]
        return compressed((self.written, rows))


class Counters(TableStore):
    def add(self, partition: LogPartition, meter_key: str, group: Group, seq: int, counter: Counter) -> Write:
        added = ", ".join(f"h{hour} :h{hour}" for hour in counter.hours)
        return self._table.update(
            counter_key(partition, meter_key, group),
            UpdateExpression=f"SET v = :v, seq = :seq, grp = :grp ADD n :n, {added}",
            ExpressionAttributeValues={
                ":v": number(FORMAT),
                ":seq": number(seq),
                ":grp": text(json.dumps(group)),
                ":n": number(counter.events),
                **{f":h{hour}": number(f"{value:f}") for hour, value in counter.hours.items()},
            },
        )

    def read(
        self, customer: str, lane: int, meter_key: str, first: date, last: date
    ) -> dict[date, dict[Group, Counter]]:
        days: dict[date, dict[Group, Counter]] = defaultdict(dict)
        for day, group, counter in self._rows(
            _partition(customer, lane), f"{meter_key}#{first}", f"{meter_key}#{last}$"
        ):
            days[day][group] = counter
        return days

    def _rows(self, partition: str, first: str, last: str) -> Iterator[tuple[date, Group, Counter]]:
        for item in self._table.query(partition, first, last):
            yield date.fromisoformat(item["sk"]["S"].split("#")[1]), *read_counter(item)

    def items(self, partition: LogPartition, meter_key: str) -> Iterator[Item]:
        """One meter's counters for a partition, unread."""
        prefix = f"{meter_key}#{partition.day}"
        return self._table.query(_partition(partition.customer, partition.lane), prefix, f"{prefix}$")


def counter_key(partition: LogPartition, meter_key: str, group: Group) -> Item:
    return key(
        _partition(partition.customer, partition.lane), f"{meter_key}#{partition.day}#{digest(group, length=24)}"
    )


def read_counter(item: Item) -> tuple[Group, Counter]:
    hours = {int(name[1:]): Decimal(value["N"]) for name, value in checked(item).items() if name[0] == "h"}
    return tuple(json.loads(item["grp"]["S"])), Counter(int(item["n"]["N"]), hours, int(item["seq"]["N"]))


def _partition(customer: str, lane: int) -> str:
    return f"count#{lane:02d}#{customer}"
