"""Finds the events that a correction names, an hour of a lane at a time."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from meterwell.base.errors import Conflict
from meterwell.base.instants import HOUR, TICK, hour_start
from meterwell.metering.corrections import EventFilter
from meterwell.metering.events import Event
from meterwell.stores.backend import MeteringStores
from meterwell.stores.metering.corrections import CorrectionProgress, StoredRequest
from meterwell.stores.metering.event_traces import EventTrace
from meterwell.stores.metering.heads import Head, LogPartition


class EventToVoid(NamedTuple):
    head: Head
    trace: EventTrace
    """Read up to the head."""
    positions: Collection[int] = ()
    """Of the ids that are in it."""


def targets(stores: MeteringStores, asked: StoredRequest, progress: CorrectionProgress) -> Iterator[EventToVoid]:
    """Those that the correction has not finished."""
    wanted = asked.request.filter
    return _by_filter(stores, asked, wanted, progress) if wanted else _by_id(stores, asked, progress)


def finished(progress: CorrectionProgress, target: EventToVoid) -> CorrectionProgress:
    correction = progress.correction
    others = sum(each != correction.id for each in target.trace.voided.values())
    unsettled = tuple(each for each in progress.unsettled if each not in target.positions)
    moved = progress.but(unsettled=unsettled, through=(target.head.partition.name, target.trace.hour))
    return moved.with_counts(already_voided=correction.already_voided + others, pending=len(unsettled))


def _by_id(stores: MeteringStores, asked: StoredRequest, progress: CorrectionProgress) -> Iterator[EventToVoid]:
    ids, hours = asked.request.ids, defaultdict[tuple[LogPartition, int], dict[int, int]](dict)
    places = stores.claims.places(progress.correction.customer, [ids[each] for each in progress.unsettled])
    for position, place in zip(progress.unsettled, places, strict=True):
        if place:
            hours[place.partition, place.hour][position] = place.seq
    for (partition, hour), seqs in sorted(hours.items()):
        trace = EventTrace(
            stores.log, hour, min(seqs.values()), max(seqs.values()), _among({ids[each] for each in seqs})
        )
        head = _read(stores, partition, trace)
        if len(trace.standing) + len(trace.voided) != len(seqs):
            raise Conflict(f"the log of {partition} lacks an event that has a claim")
        yield EventToVoid(head, trace, seqs)


def _among(ids: Collection[str]) -> Callable[[Event], bool]:
    return lambda event: event.id in ids


def _by_filter(
    stores: MeteringStores, asked: StoredRequest, wanted: EventFilter, progress: CorrectionProgress
) -> Iterator[EventToVoid]:
    for head in stores.heads.between(progress.correction.customer, wanted.start.date(), (wanted.end - TICK).date()):
        partition, last = head.partition, asked.counted.seen.get(head.partition.name)
        for hour in sorted(head.hours):
            in_range = wanted.start - HOUR < hour_start(partition.day, hour) < wanted.end
            if last and in_range and (partition.name, hour) > progress.through:
                trace = EventTrace(stores.log, hour, 1, last, wanted.matcher())
                yield EventToVoid(_read(stores, partition, trace), trace)


def _read(stores: MeteringStores, partition: LogPartition, trace: EventTrace) -> Head:
    (head,) = stores.heads.get([partition])
    trace.read_to(head)
    return head
