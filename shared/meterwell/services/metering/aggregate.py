"""Counts a batch of stream records."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache

from meterwell.base.errors import UnreadableFormat
from meterwell.base.telemetry import log
from meterwell.services.metering.count import EventCounter, PartitionCount
from meterwell.services.metering.direct_producers import read_direct
from meterwell.stores.aws.queues import REFRESH_DELAY_SECONDS, Job
from meterwell.stores.aws.table import STORE_DOWN
from meterwell.stores.backend import AccessStores, UsageStores
from meterwell.stores.metering.claims import fingerprint
from meterwell.stores.metering.counting import Arrival
from meterwell.stores.metering.headroom import StoredHeadroom
from meterwell.stores.metering.heads import LogPartition
from meterwell.stores.metering.stream import EventBatch, Heartbeat, StreamRecord, read_record

_EVENTS_AT_A_TIME = 5000


def aggregate(stores: UsageStores, records: Sequence[StreamRecord], in_time: Callable[[], bool]) -> int | None:
    """Returns the position of the first record that must be delivered again, if any must."""
    event_batches: dict[int, list[EventBatch]] = {}
    heartbeats: dict[int, Heartbeat] = {}
    lanes = cache(stores.lanes.read)
    for position, record in enumerate(records):
        try:
            read = read_record(record.data)
        except UnreadableFormat as error:
            if direct := read_direct(stores, record, lanes(), error):
                event_batches[position] = direct
            continue
        if isinstance(read, Heartbeat):
            heartbeats[position] = read
        else:
            event_batches[position] = [read]
    failed = _count_in_order(stores, event_batches, in_time)
    passed = {beat.shard: beat for position, beat in heartbeats.items() if failed is None or position < failed}
    for heartbeat in passed.values():
        stores.watermarks.record(heartbeat)
    return failed


def _count_in_order(
    stores: UsageStores, event_batches: dict[int, list[EventBatch]], in_time: Callable[[], bool]
) -> int | None:
    """A few records at a time, and always the first few, so that a slow batch still moves the checkpoint."""
    group: list[tuple[int, EventBatch]] = []
    events = 0
    for position, own in event_batches.items():
        size = sum(len(event_batch.events) for event_batch in own)
        if group and events + size > _EVENTS_AT_A_TIME:
            failed = count_batches(stores, EventCounter(stores), group)
            if failed is not None or not in_time():
                return position if failed is None else failed
            group, events = [], 0
        group += [(position, event_batch) for event_batch in own]
        events += size
    return count_batches(stores, EventCounter(stores), group) if group else None


def count_batches(
    stores: UsageStores, counter: EventCounter, event_batches: Sequence[tuple[int, EventBatch]]
) -> int | None:
    """Returns the lowest position whose batch is unfinished, if any is. Give it a counter that is new."""
    customer_of = stores.profiles.resolve({event_batch.customer for _, event_batch in event_batches})
    partitions = counter.sort(
        (event_batch.lane, arrival)
        for _, event_batch in event_batches
        for arrival in _arrivals(event_batch, customer_of[event_batch.customer])
    )
    # Only to choose when each head falls due, so a stale answer will do.
    headrooms = _headrooms(stores, {each.customer for each in partitions}, consistent=False)
    counts = counter.count(partitions, headrooms)
    unfinished: set[str] = set()
    for each in (each for each in counts if each.error):
        # Whatever the cause, the record is delivered again, and other customers need not wait for it.
        unfinished.add(customer := each.head.partition.customer)
        log.error("counting failed and will be retried", exc_info=each.error, extra={"customer": customer})
    score = counter.score
    stores.metrics(
        Counted=score.counted, Duplicates=score.duplicates, ReusedIds=score.reused_ids, SetAside=score.set_aside
    )
    _prompt_refreshes(stores, [each for each in counts if each.changed])
    return min(
        (position for position, event_batch in event_batches if customer_of[event_batch.customer] in unfinished),
        default=None,
    )


def _arrivals(event_batch: EventBatch, customer: str) -> list[Arrival]:
    events = (
        event_batch.events
        if customer == event_batch.customer
        else [event._replace(customer=customer) for event in event_batch.events]
    )
    return [Arrival(event, fingerprint(event, event_batch.received), event_batch.received) for event in events]


def _headrooms(stores: AccessStores, customers: Collection[str], *, consistent: bool) -> dict[str, StoredHeadroom]:
    """Without them all usage is rated at once, so trouble with the books stalls neither the stream nor an alert."""
    try:
        return stores.access.headrooms(customers, consistent=consistent)
    except (*STORE_DOWN, UnreadableFormat):
        log.exception("could not read the customers' headroom")
        stores.metrics(WorkFailed=1)
        return {}


def _prompt_refreshes(stores: AccessStores, changed: Sequence[PartitionCount]) -> None:
    try:
        now, partitions = stores.clock.now(), sorted(_beyond_headroom(stores, changed), reverse=True)
        earliest = {partition.customer: partition.day for partition in partitions}
        jobs = (Job(kind="refresh", customer=each, subject=str(day), caused_at=now) for each, day in earliest.items())
        stores.queues.send(jobs, REFRESH_DELAY_SECONDS)
    except Exception:
        # The heads are due work, so the sweep sends these. Failing here would stall the stream.
        log.exception("could not ask for prompt refreshes")
        stores.metrics(WorkFailed=1)


def _beyond_headroom(stores: AccessStores, changed: Sequence[PartitionCount]) -> Iterator[LogPartition]:
    """A refresh may have replaced the headroom without seeing the commit. It looks again too, so one finds out."""
    within = {each.head.partition.customer for each in changed if each.within_headroom}
    latest = _headrooms(stores, within, consistent=True)
    for each in changed:
        headroom = latest.get(each.head.partition.customer)
        if not (each.within_headroom and headroom and (headroom == each.headroom or headroom.has_rated(each.head))):
            yield each.head.partition
