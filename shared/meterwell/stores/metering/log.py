"""The append-only log of counted events: the source of truth for all usage.

log#LANE#CUSTOMER  DAYThh#SEQ   the segments of one hour, up to that sequence number, as compressed rows

A segment is one commit's events in one hour. The newest wait in the head, and leave it all together, for one item an
hour. An item holds such `commits`, or one segment: `rows` that format 1 counted, `voided` rows with their `correction`,
or `adjustments`. A void repeats its events whole, and follows them in the same hour and lane. An adjustment follows the
event that it takes from in the same way, and that event's void repeats it too, under `adjustments`.
"""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from operator import attrgetter
from typing import Any, NamedTuple

from meterwell.base.errors import Conflict
from meterwell.metering.events import Event
from meterwell.stores.aws.items import Item, checked, key, latest_item, new_item, text
from meterwell.stores.aws.table import TableStore, Write
from meterwell.stores.metering.event_rows import (
    compressed,
    decompressed,
    from_adjustment_rows,
    from_rows,
    to_adjustment_rows,
    to_rows,
)
from meterwell.stores.metering.heads import Head, LogPartition


class Segment(NamedTuple):
    hour: int
    seq: int
    events: list[Event]
    voided_by: str | None = None
    """If set, this correction takes the events out of the log."""


class CountedRows(NamedTuple):
    """A segment of counted events, as it is stored."""

    hour: int
    seq: int
    rows: list[Any]


def buffered_rows(head: Head) -> list[CountedRows]:
    """In the order of their commits, all of which come after those that the items hold."""
    return [CountedRows(*each) for each in decompressed(head.buffered_rows)] if head.buffered_rows else []


def segment_name(partition: LogPartition, hour: int, seq: int) -> str:
    return f"{partition.day}T{hour:02d}#{seq:010d}"


def not_voided(segments: Iterable[Segment]) -> list[Event]:
    """The events that some segments add and do not void. An adjustment goes with the event that it took from."""
    events, voided = list[Event](), set[str]()
    for segment in segments:
        if segment.voided_by:
            voided.update(event.id for event in segment.events if not event.adjusts)
        else:
            events += segment.events
    return (
        [event for event in events if (event.taken_from if event.adjusts else event.id) not in voided]
        if voided
        else events
    )


class Log(TableStore):
    def append(self, partition: LogPartition, counted: Sequence[CountedRows]) -> Iterator[Write]:
        for hour, segments in groupby(sorted(counted, key=attrgetter("hour")), attrgetter("hour")):
            commits = [(each.seq, each.rows) for each in segments]
            place = key(_partition(partition), segment_name(partition, hour, commits[-1][0]))
            yield self._table.put(latest_item(place, commits={"B": compressed(commits)}))

    def append_correction(self, partition: LogPartition, segment: Segment) -> Write:
        name = segment_name(partition, segment.hour, segment.seq)
        return self._table.put(new_item(key(_partition(partition), name), **_content(segment)))

    def read(self, head: Head, after: Mapping[int, int]) -> Iterator[Segment]:
        """The segments of each given hour that come after the given sequence number, up to this head."""
        wanted = {hour: seq for hour, seq in after.items() if head.hours.get(hour, 0) > seq}
        reached = {}
        for segment in self._segments(head, wanted) if wanted else ():
            reached[segment.hour] = segment.seq
            yield segment
        # A query can see a transaction's head a moment before its segment.
        if any(reached.get(hour) != head.hours[hour] for hour in wanted):
            raise Conflict(f"the log of {head.partition} does not reach sequence {head.seq}")

    def in_order(self, head: Head, after: int) -> Iterator[Segment]:
        """The segments after a sequence number, in the order of their commits. It holds one page of each hour."""
        return heapq.merge(*(self.read(head, {hour: after}) for hour in sorted(head.hours)), key=attrgetter("seq"))

    def live(
        self, head: Head, hours: Iterable[int] | None = None, seq: int | None = None
    ) -> Iterator[tuple[int, list[Event]]]:
        """Each hour in turn, with its events that stood at a sequence number: by default, all hours at the head's."""
        segments = self.read(head, dict.fromkeys(head.hours if hours is None else hours, 0))
        for hour, written in groupby(segments, lambda segment: segment.hour):
            if events := not_voided(each for each in written if seq is None or each.seq <= seq):
                yield hour, events

    def tail(self, head: Head, items: int) -> list[Segment]:
        """The end of a partition: what its head holds, and a few items. Each event's void is among them."""
        customer, buffered = head.partition.customer, buffered_rows(head)
        last_stored = buffered[0].seq - 1 if buffered else head.seq
        day = f"{head.partition.day}T"
        found = self._table.query(_partition(head.partition), day, f"{day}~", ScanIndexForward=False, Limit=items)
        read = list(islice(found, items)) if last_stored else []
        stored = [each for item in read for each in _stored(customer, item) if each.seq <= last_stored]
        return stored + [Segment(hour, seq, from_rows(customer, rows)) for hour, seq, rows in buffered]

    def _segments(self, head: Head, wanted: Mapping[int, int]) -> Iterator[Segment]:
        """By hour. Rows that this head still holds may have reached an item since, and are taken from the head."""
        customer, buffered = head.partition.customer, buffered_rows(head)
        last_stored = buffered[0].seq - 1 if buffered else head.seq
        items = self._items(head, {hour: seq for hour, seq in wanted.items() if seq < last_stored})
        stored = (each for item in items for each in _stored(customer, item) if each.seq <= last_stored)
        held = (Segment(hour, seq, from_rows(customer, rows)) for hour, seq, rows in sorted(buffered) if hour in wanted)
        merged = heapq.merge(stored, held, key=attrgetter("hour"))
        return (each for each in merged if each.seq > wanted.get(each.hour, head.seq))

    def _items(self, head: Head, wanted: Mapping[int, int]) -> Iterator[Item]:
        """Neighbouring hours that are wanted whole share one query."""
        runs: list[list[int]] = []
        previous = None
        for hour in sorted(head.hours):
            if wanted.get(hour) == 0 and runs and runs[-1][-1] == previous:
                runs[-1].append(hour)
            elif hour in wanted:
                runs.append([hour])
            previous = hour
        for run in runs:
            first = segment_name(head.partition, run[0], wanted[run[0]] + 1)
            yield from self._table.query(
                _partition(head.partition), first, segment_name(head.partition, run[-1], head.seq)
            )


def _content(segment: Segment) -> Item:
    content: Item = {"correction": text(segment.voided_by)} if segment.voided_by else {}
    if events := [each for each in segment.events if not each.adjusts]:
        content["voided"] = {"B": compressed(to_rows(events))}
    if adjustments := [each for each in segment.events if each.adjusts]:
        content["adjustments"] = {"B": compressed(to_adjustment_rows(adjustments))}
    return content


def _stored(customer: str, item: Item) -> list[Segment]:
    hour, seq = int(checked(item)["sk"]["S"][11:13]), int(item["sk"]["S"][14:])
    if "commits" in item:
        return [Segment(hour, each, from_rows(customer, rows)) for each, rows in decompressed(item["commits"]["B"])]
    return [Segment(hour, seq, _events(customer, item), item.get("correction", {}).get("S"))]


def _events(customer: str, item: Item) -> list[Event]:
    adjustments = (
        from_adjustment_rows(customer, decompressed(item["adjustments"]["B"])) if "adjustments" in item else []
    )
    if "correction" in item:
        return from_rows(customer, decompressed(item["voided"]["B"])) + adjustments
    return adjustments or from_rows(customer, decompressed(item["rows"]["B"]))


def _partition(partition: LogPartition) -> str:
    return f"log#{partition.lane:02d}#{partition.customer}"
