"""Accepts usage: checks each event and makes the good ones durable."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta

from botocore.exceptions import BotoCoreError, ClientError

from meterwell.base.errors import BadInput
from meterwell.base.telemetry import log
from meterwell.metering.batches import ValidatedBatch, sample_rejected, validate_batch
from meterwell.metering.events import MAX_AGE, Event
from meterwell.metering.responses import Receipt, RejectedBatch
from meterwell.stores.backend import MeteringStores, UsageStores
from meterwell.stores.catalog.lanes import LaneCount
from meterwell.stores.metering.stream import EventBatch

MAX_BATCH = 1000


def ingest(
    stores: UsageStores,
    batch: Sequence[object],
    max_age: timedelta = MAX_AGE,
    *,
    all_or_none: bool = False,
    validate: Callable[[Sequence[object], datetime, timedelta], ValidatedBatch] = validate_batch,
) -> Receipt:
    """Nothing is claimed here: a claim made before the write would lose the event if the write failed.

    A dialect gives a `validate` that translates each event first, so that rejects are kept as they were sent.
    """
    if len(batch) > MAX_BATCH:
        raise BadInput.at("events", f"a request may hold at most {MAX_BATCH} events, and this holds {len(batch)}")
    now = stores.clock.now()
    events, rejected = validate(batch, now, max_age)
    events = [] if rejected and all_or_none else events
    if events:
        stores.stream.put(batches_by_customer(events, now, stores.lanes.read()))
    if rejected:
        _show_the_operator(stores, sample_rejected(batch, rejected, "api", now))
    stores.metrics(Accepted=len(events), Rejected=len(rejected))
    return Receipt(accepted=len(events), rejected=tuple(rejected))


def batches_by_customer(
    events: Iterable[Event], received: datetime, lanes: LaneCount, spread_by: str = ""
) -> list[EventBatch]:
    """One for each customer, in the lane that `spread_by`, or else its first event's id, falls in."""
    by_customer: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        by_customer[event.customer].append(event)
    return [
        EventBatch(customer, zlib.crc32((spread_by or own[0].id).encode()) % lanes(customer), received, own)
        for customer, own in by_customer.items()
    ]


def _show_the_operator(stores: MeteringStores, rejects: RejectedBatch) -> None:
    try:
        stores.rejections.keep(rejects)
    except (BotoCoreError, ClientError):
        # The sender is told of each reject in the answer, which matters more than this copy.
        log.exception("could not keep a sample of rejected events")
