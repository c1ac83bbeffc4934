"""Counts the events on the Kinesis stream."""
# Powertools' BatchProcessor takes one record at a time, which would cost a transaction for each. These share them.

import base64
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from meterwell.base.instants import parse_instant
from meterwell.base.telemetry import milliseconds
from meterwell.services.metering.aggregate import aggregate
from meterwell.stores.metering.stream import StreamRecord
from meterwell_functions.tracing import traced
from meterwell_functions.wiring import Context, current_backend, with_seconds_left


def _delivery(record: dict[str, Any]) -> StreamRecord:
    arrived = parse_instant(Decimal(str(record["approximateArrivalTimestamp"])))
    return StreamRecord(base64.b64decode(record["data"]), record["partitionKey"], arrived)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A batch's requests are very many small containers with no cycles, which the collector would keep walking."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def handler(event: dict[str, Any], context: Context) -> dict[str, Any]:
    records = [record["kinesis"] for record in event["Records"]]
    backend, deliveries = current_backend(), [_delivery(record) for record in records]
    with traced(event, context), _collector_paused():
        if deliveries:  # before counting, so that a batch that keeps failing shows its age
            backend.metrics(StreamLag=milliseconds(deliveries[0].arrived, backend.clock.now()))
        failed = aggregate(backend, deliveries, with_seconds_left(context, 120))
    return {"batchItemFailures": [] if failed is None else [{"itemIdentifier": records[failed]["sequenceNumber"]}]}
