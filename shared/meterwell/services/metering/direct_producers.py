"""Reads the plain JSON that producers put straight on the stream, and keeps what it must refuse."""

import json

from meterwell.base.decimals import parse_json
from meterwell.base.errors import UnreadableFormat
from meterwell.base.telemetry import log
from meterwell.metering.batches import batch_in, sample_rejected, validate_batch
from meterwell.metering.events import MAX_AGE, Event
from meterwell.metering.responses import RejectedBatch, Rejection
from meterwell.services.metering.ingest import MAX_BATCH, batches_by_customer
from meterwell.stores.backend import MeteringStores
from meterwell.stores.catalog.lanes import LaneCount
from meterwell.stores.metering.stream import EventBatch, StreamRecord, is_versioned

_SHOWN_BYTES = 2000


def read_direct(
    stores: MeteringStores, record: StreamRecord, lanes: LaneCount, unpacked: UnreadableFormat
) -> list[EventBatch]:
    """The valid events. If anything else is in the record, it is set aside."""
    events, rejects = validate_direct(record, unpacked)
    if rejects.count:
        _keep(stores, record, rejects)
    stores.metrics(Accepted=len(events), Rejected=rejects.count)
    return batches_by_customer(events, record.arrived, lanes, record.partition_key)


def validate_direct(record: StreamRecord, unpacked: UnreadableFormat) -> tuple[list[Event], RejectedBatch]:
    """Events are judged at the record's arrival, so a replay gives the same result.

    `unpacked` is why the record is not one of ours, which is the cause to report if it claims to be.
    """
    try:
        batch = _batch(record.data, unpacked)
        events, rejected = validate_batch(batch, record.arrived, MAX_AGE)
        rejects = sample_rejected(batch, rejected, "stream", record.arrived)
    except (UnreadableFormat, RecursionError) as error:
        cause = "the record is nested too deeply" if isinstance(error, RecursionError) else str(error)
        text = record.data[:_SHOWN_BYTES].decode(errors="replace")
        events, rejects = (
            [],
            sample_rejected([text], [Rejection(index=0, id=None, error=cause)], "stream", record.arrived),
        )
    return events, rejects


def _batch(data: bytes, unpacked: UnreadableFormat) -> list[object]:
    try:
        document = parse_json(data.decode(json.detect_encoding(data)))
    except ValueError as error:
        raise UnreadableFormat(f"the record is not JSON: {error}") from None
    if is_versioned(document):
        raise unpacked
    batch = batch_in(document)
    if not batch:
        raise UnreadableFormat('the record must be an event, an array of events or {"events": [...]}')
    if len(batch) > MAX_BATCH:
        raise UnreadableFormat(f"a record may hold at most {MAX_BATCH} events, and this holds {len(batch)}")
    return batch


def _keep(stores: MeteringStores, record: StreamRecord, rejects: RejectedBatch) -> None:
    """The producer hears nothing, so this is the only copy: if S3 fails, the record is delivered again."""
    reason = rejects.events[0].error
    name = stores.set_aside.keep(record.data, reason, record.arrived)
    stores.rejections.keep(rejects.but(whole=name))
    log.error("a record was refused in whole or in part, and set aside", extra={"object": name, "reason": reason})
    stores.metrics(SetAside=1)
