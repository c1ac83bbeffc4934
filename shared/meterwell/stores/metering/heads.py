"""The head of each (customer, UTC day, lane) of the log. Every commit to that partition of the log steps it.

head#CUSTOMER  DAY#LANE

A write is charged by the started KB, so the head fills the rest of its own with the newest rows of the log (`rows`) and
with what the counters have yet to be given (`counters`). Most commits then write no other item. Format 1 has neither,
and no `totals`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from meterwell.base.instants import hour_start
from meterwell.base.records import Record
from meterwell.stores.aws.due_index import due_no_later
from meterwell.stores.aws.items import Item, checked, key, latest_item, number, size_of, text
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.table import TableStore, Write, at_edition

_WRITE_UNIT_BYTES = 1024
_SPARE_BYTES = 16
_LEAST_ROOM_BYTES = 200
"""With less room for rows than this, another write unit costs less than the segments that it saves."""


class LogPartition(NamedTuple):
    customer: str
    day: date
    lane: int

    @property
    def name(self) -> str:
        return f"{self.day}#{self.lane:02d}"


@dataclass(frozen=True)
class Head:
    partition: LogPartition
    seq: int = 0
    events: int = 0
    """Those that stand: counted, and not voided."""
    hours: Mapping[int, int] = field(default_factory=dict)
    """The last sequence number that wrote to each hour."""
    counted: Mapping[str, int] = field(default_factory=dict)
    """The meter keys that every commit so far has counted, with the number of events that each took."""
    sampled: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """A sample of each counted meter's groups, from which their number is judged."""
    adopted: int = 0
    """For an alias: the sequence number up to which its events have been claimed for its customer."""
    due: Item | None = None
    """Its place in the due index, while nothing has followed up its last change."""
    totals: Mapping[str, Decimal] | None = field(default_factory=dict)
    """The day's quantity of each counted meter that has any. None if the day began under format 1."""
    buffered_rows: bytes = b""
    """The commits that are in no segment yet. `log` reads them."""
    buffered_counters: bytes = b""
    """What is in no counter's item yet. `counters` reads it."""
    failed: frozenset[str] = frozenset()
    """The counted meter keys with a formula that could not be worked out for some event."""


class Sequences(Record):
    """How far each partition of a customer's log had got. The log only grows, so this names its state for ever."""

    seen: dict[str, int] = {}

    @classmethod
    def of(cls, heads: Iterable[Head]) -> "Sequences":
        return cls(seen={head.partition.name: head.seq for head in heads})

    def changed_hours(self, heads: Iterable[Head]) -> Iterator[datetime]:
        for head in heads:
            seen = self.seen.get(head.partition.name, 0)
            yield from (hour_start(head.partition.day, hour) for hour, seq in head.hours.items() if seq > seen)


def refresh_job(row: Item) -> Job:
    partition = _partition_of(row)
    return Job(kind="refresh", customer=partition.customer, subject=partition.day.isoformat())


class Heads(TableStore):
    def get(self, partitions: Sequence[LogPartition]) -> list[Head]:
        return [read() for read in self.find(partitions)]

    def find(self, partitions: Sequence[LogPartition]) -> list[Callable[[], Head]]:
        """A way to read each, so that one that is damaged hides no other."""
        items = self._table.get_many([_key(partition) for partition in partitions])
        return [
            partial(_head, item) if item else partial(Head, each) for each, item in zip(partitions, items, strict=True)
        ]

    def between(self, customer: str, first: date = date.min, last: date = date.max) -> list[Head]:
        return [_head(item) for item in self._table.query(f"head#{customer}", f"{first}", f"{last}$")]

    def latest(self, customer: str, limit: int) -> list[Head]:
        """The last day first."""
        return self._table.page(f"head#{customer}", None, limit, _head, backwards=True).data

    def put(self, head: Head) -> Write:
        """Of a head that has been stepped. It holds only if the one before is still the latest."""
        return self._table.put(_item(head), **at_edition(head.seq - 1, "seq"))

    def followed_up(self, head: Head) -> None:
        """Take a head out of the due index. If it has been stepped since, it rightly stays due."""
        update = self._table.update(
            _key(head.partition), UpdateExpression="REMOVE due_shard, due_at", **at_edition(head.seq, "seq")
        )
        self._table.attempt(update)

    def mark_adopted(self, head: Head) -> None:
        """Only saves a later adoption some work, so it does not matter if this is lost."""
        values = {":seq": number(head.seq)}
        self._table.attempt(
            self._table.update(
                _key(head.partition), UpdateExpression="SET adopted = :seq", ExpressionAttributeValues=values
            )
        )


def stepped(head: Head, hours: Iterable[int] = ()) -> Head:
    """The head after one more commit, to these hours."""
    return replace(head, seq=head.seq + 1, hours={**head.hours, **dict.fromkeys(hours, head.seq + 1)})


def due_no_later_than(head: Head, instant: datetime) -> Head:
    return replace(head, due=due_no_later(head.due, head.partition.customer, instant))


def room_for_rows(head: Head) -> int:
    """In bytes, for a head that has none."""
    size = size_of(_item(head)) + _SPARE_BYTES
    return -(-(size + _LEAST_ROOM_BYTES) // _WRITE_UNIT_BYTES) * _WRITE_UNIT_BYTES - size


def _item(head: Head) -> Item:
    item = latest_item(
        _key(head.partition),
        seq=number(head.seq),
        events=number(head.events),
        hours={"M": {str(hour): number(last) for hour, last in head.hours.items()}},
        counted={"M": {meter: number(count) for meter, count in head.counted.items()}},
        sampled={"M": {meter: text(" ".join(sorted(marks))) for meter, marks in head.sampled.items()}},
        adopted=number(head.adopted),
        **(head.due or {}),
    )
    if head.totals is not None:
        item["totals"] = {"M": {meter: text(f"{total:f}") for meter, total in head.totals.items()}}
    if head.failed:
        item["failed"] = text(" ".join(sorted(head.failed)))
    buffers = {"rows": head.buffered_rows, "counters": head.buffered_counters}
    return item | {name: {"B": content} for name, content in buffers.items() if content}


def _key(partition: LogPartition) -> Item:
    return key(f"head#{partition.customer}", partition.name)


def _partition_of(item: Item) -> LogPartition:
    day, lane = item["sk"]["S"].split("#")
    return LogPartition(item["pk"]["S"].removeprefix("head#"), date.fromisoformat(day), int(lane))


def _head(item: Item) -> Head:
    return Head(
        _partition_of(checked(item)),
        seq=int(item["seq"]["N"]),
        events=int(item["events"]["N"]),
        hours={int(hour): int(seq["N"]) for hour, seq in item["hours"]["M"].items()},
        counted={meter: int(count["N"]) for meter, count in item["counted"]["M"].items()},
        sampled={meter: frozenset(marks["S"].split()) for meter, marks in item["sampled"]["M"].items()},
        adopted=int(item["adopted"]["N"]),
        due={name: item[name] for name in ("due_shard", "due_at")} if "due_at" in item else None,
        totals={meter: Decimal(each["S"]) for meter, each in item["totals"]["M"].items()} if "totals" in item else None,
        buffered_rows=bytes(item["rows"]["B"]) if "rows" in item else b"",
        buffered_counters=bytes(item["counters"]["B"]) if "counters" in item else b"",
        failed=frozenset(item["failed"]["S"].split() if "failed" in item else ()),
    )
