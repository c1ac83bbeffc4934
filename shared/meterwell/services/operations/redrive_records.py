"""Counts the stream records in a set-aside object, with the transaction that `aggregate` uses.

They do not go back on the stream: only here is it known that they were counted, and so that the object can go.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from meterwell.base.errors import UnreadableFormat
from meterwell.base.instants import format_instant
from meterwell.metering.events import MAX_BACKFILL_AGE, Event
from meterwell.operations.redrive import RedriveItem
from meterwell.services.metering.aggregate import count_batches
from meterwell.services.metering.count import EventCounter
from meterwell.services.metering.direct_producers import validate_direct
from meterwell.services.metering.ingest import batches_by_customer
from meterwell.services.operations.redrive_budget import RedriveBudget
from meterwell.stores.metering.set_aside import BATCHES, Contents, read_contents
from meterwell.stores.metering.stream import EventBatch, Heartbeat, StreamRecord, read_record

EVENTS_PER_STEP = 97
"""One transaction for one customer, and a few seconds if each has its own."""

_MAX_AGE = MAX_BACKFILL_AGE + timedelta(days=20)
"""It leaves time to redrive the oldest backfill, and 15 days of a claim's life for a twin that was counted earlier."""


class RecordPosition(NamedTuple):
    record: int
    event: int


@dataclass(frozen=True)
class _Reading:
    """One record, as this release reads it now."""

    events: Sequence[Event]
    event_batch: EventBatch | None
    """None for a producer's own JSON."""
    obstacle: str | None


class _Unfinished(Exception):
    pass


def list_object(budget: RedriveBudget, name: str, body: bytes) -> None:
    if (contents := _contents(budget, name, body)) is None:
        return
    readings = [_read(record, budget.stores.clock.now()) for record in contents.records]
    # A batch never stays: a redrive counts its good records, and moves the others to `records/`.
    obstacle = None if name.startswith(BATCHES) else next((each.obstacle for each in readings if each.obstacle), None)
    budget.items.append(
        _item(name, contents, readings).but(outcome="kept" if obstacle else "waiting", obstacle=obstacle)
    )


def replay_object(budget: RedriveBudget, name: str, body: bytes, start: RecordPosition) -> RecordPosition | None:
    """Returns where to go on, if the share filled up first.

    What cannot be counted ends in `records/`, under the name that its content gives it, so it never multiplies.
    """
    if (contents := _contents(budget, name, body)) is None:
        return None
    store, now = budget.stores.set_aside, budget.stores.clock.now()
    readings = [_read(record, now) for record in contents.records]
    item, stays, first = _item(name, contents, readings), None, start.event
    for index in range(start.record, len(readings)):
        record, reading = contents.records[index], readings[index]
        for offset in range(first, len(reading.events) or 1, EVENTS_PER_STEP):
            if (index, offset) != start and not budget.has_room():
                return RecordPosition(index, offset)
            try:
                refused = _count(budget, record, reading, offset, now)
            except (_Unfinished, UnreadableFormat) as error:
                budget.items.append(item.but(outcome="kept", obstacle=str(error)))
                return None
            stays = refused.pop(name, stays)
            budget.items += [_left_over(other, "1 event", why) for other, why in refused.items()]
        first = 0
        if reading.obstacle and name.startswith(BATCHES):
            store.keep(record.data, reading.obstacle, record.arrived)  # `records/` is visited later, and reports it
        else:
            stays = reading.obstacle or stays
    if not stays:
        store.remove(name)
    budget.items.append(item.but(outcome="kept", obstacle=stays) if stays else item)
    return None


def _count(
    budget: RedriveBudget, record: StreamRecord, reading: _Reading, offset: int, now: datetime
) -> dict[str, str]:
    """Returns the objects that hold the events which DynamoDB refused."""
    events = [each for each in reading.events[offset : offset + EVENTS_PER_STEP] if not _too_old(each, now)]
    if not events:
        return {}
    stores, counter = budget.stores, EventCounter(budget.stores)
    if reading.event_batch:
        event_batches = [replace(reading.event_batch, events=events)]
    else:
        event_batches = batches_by_customer(events, record.arrived, lambda _: 1)
    unfinished = count_batches(stores, counter, list(enumerate(event_batches)))
    budget.counted += counter.score.counted
    budget.duplicates += counter.score.duplicates
    if unfinished is not None:
        raise _Unfinished("counting failed, and the cause is in the log of `api`; redrive again")
    return counter.score.refused


def _read(record: StreamRecord, now: datetime) -> _Reading:
    try:
        read = read_record(record.data)
    except UnreadableFormat as error:
        events, rejects = validate_direct(record, error)
        invalid = rejects.events[0].error if rejects.count else None
        return _Reading(events, None, invalid or _age_obstacle(events, now))
    if isinstance(read, Heartbeat):
        return _Reading((), None, None)  # it would only set the watermark back
    return _Reading(read.events, read, _age_obstacle(read.events, now))


def _too_old(event: Event, now: datetime) -> bool:
    return event.time < now - _MAX_AGE


def _age_obstacle(events: Sequence[Event], now: datetime) -> str | None:
    if old := next((each for each in events if _too_old(each, now)), None):
        return (
            f"event {old.id!r} of {old.customer!r}, from {format_instant(old.time)}, is over {_MAX_AGE.days} "
            "days old, so a duplicate might no longer be recognized"
        )
    return None


def _contents(budget: RedriveBudget, name: str, body: bytes) -> Contents | None:
    try:
        return read_contents(name, body)
    except UnreadableFormat as error:
        budget.items.append(_left_over(name, f"{len(body):,} bytes", str(error)))
        return None


def _item(name: str, contents: Contents, readings: Sequence[_Reading]) -> RedriveItem:
    events = sum(len(each.events) for each in readings)
    holds = f"{events:,} event{'' if events == 1 else 's'}"
    return _left_over(name, holds, contents.reason).but(outcome="replayed", obstacle=None)


def _left_over(name: str, holds: str, why: str) -> RedriveItem:
    source = "batch" if name.startswith(BATCHES) else "record"
    return RedriveItem(id=name, source=source, outcome="kept", holds=holds, reason=why, obstacle=why)
