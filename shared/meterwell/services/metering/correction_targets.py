"""Finds the events that a correction names or takes units from, an hour of a lane at a time."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from meterwell.base.decimals import total
from meterwell.base.errors import Conflict
from meterwell.base.instants import HOUR, TICK, hour_start
from meterwell.billing.usage_adjustments import Adjustment
from meterwell.metering.aggregators import Aggregator
from meterwell.metering.corrections import EventFilter
from meterwell.metering.events import Event
from meterwell.metering.latest_usage import HourShare, latest_events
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


class UnitsToVoid(NamedTuple):
    head: Head
    trace: EventTrace
    """Read up to the head."""
    units: Sequence[tuple[Event, Decimal]]
    """How many to take from each event."""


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


def latest_units(stores: MeteringStores, customer: str, adjustment: Adjustment, left: Decimal) -> Iterator[UnitsToVoid]:
    """By one reading of the heads. Of the log, it reads only the hours that it takes from or that its range cuts."""
    usage = stores.usage(customer)
    for share in adjustment.shares(usage, left):
        yield from _by_quantity(stores, adjustment, share, usage.heads(share.start.date(), share.start.date()))


def _by_quantity(
    stores: MeteringStores, adjustment: Adjustment, share: HourShare, heads: Sequence[Head]
) -> Iterator[UnitsToVoid]:
    read = Aggregator(adjustment.meter).read

    def wanted(event: Event) -> bool:
        found = read(event)
        return found is not None and found[0] == adjustment.group and share.start <= event.time < share.end

    def left_of_each(trace: EventTrace) -> Iterator[tuple[Event, Decimal]]:
        for event in trace.standing.values():
            yield event, total(value for _, value in filter(None, map(read, trace.with_adjustments(event))))
        yield from ((each, each.quantity) for each in trace.adjustments.get("", ()))

    lanes = [(head, EventTrace(stores.log, share.start.hour, 1, head.seq, wanted)) for head in heads]
    for head, trace in lanes:
        trace.read_to(head)
    units = latest_events(share, (each for _, trace in lanes for each in left_of_each(trace)))
    for head, trace in lanes:
        if own := [each for each in units if each[0].id in trace.standing]:
            yield UnitsToVoid(head, trace, own)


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
