"""How fast one shard's consumer counts a backlog, on a transport that takes time."""

import base64
import gc
import json
import time

from bench import stubs, traffic, workloads
from bench.capacity import send, system
from bench.results import Row
from meterwell.metering.events import parse_event
from meterwell.stores.metering.stream import EventBatch, pack_batch
from meterwell_functions import aggregate
from meterwell_functions.wiring import using
from meterwell_infra import topology

CALL_SECONDS = 0.012
TRANSACTION_SECONDS = 0.08
(_SOURCE,) = next(each for each in topology.FUNCTIONS if each.name == "aggregate").triggers


class SlowAws(stubs.StubbedAws):
    def __call__(self, operation, body):
        time.sleep(TRANSACTION_SECONDS if operation == "TransactWriteItems" else CALL_SECONDS)
        return super().__call__(operation, body)


class KnownCustomers(SlowAws):
    """Each has the access and the half-full head of one that has been rated and has sent events today."""

    def __init__(self):
        super().__init__()
        with system(workloads.watched(["acme"])) as runtime:
            for seed in range(8):
                send(runtime, workloads.events(1, ["acme"], seed))
                runtime.drain()
            places = (("usage", "head"), ("books", "access"))
            items = {kind: next(runtime.backend.table(table).query(f"{kind}#acme")) for table, kind in places}
        self._items = json.loads(json.dumps(items, default=lambda data: base64.b64encode(data).decode()))

    def __call__(self, operation, body):
        status, reply = super().__call__(operation, body)
        if operation == "BatchGetItem":
            ((table, asked),) = json.loads(body)["RequestItems"].items()
            found = ((self._items.get(key["pk"]["S"].partition("#")[0]), key) for key in asked["Keys"])
            only = asked.get("ExpressionAttributeNames", {}).get("#only")
            items = [({only: item[only]} if only else item) | key for item, key in found if item]
            reply = {"Responses": {table: items}}
        return status, reply


def _events_a_second(customers, aws):
    """One full batch, with a record for each event."""
    backend = stubs.backend(aws)
    backend.client("dynamodb"), backend.client("sqs")
    events = [parse_event(each, None) for each in workloads.events(len(customers), customers)]
    batch = stubs.kinesis_event(
        data for each in events for data in pack_batch(EventBatch(each.customer, 0, workloads.NOW, [each]))
    )
    gc.collect()
    gc.freeze()  # a function's heap holds no moto for the collector to walk
    began = time.perf_counter()
    with using(backend):
        assert aggregate.handler(batch, stubs.CONTEXT) == {"batchItemFailures": []}
    return len(events) / (time.perf_counter() - began)


def measure():
    for name, aws in (("new", SlowAws()), ("known", KnownCustomers())):
        rate = _events_a_second(workloads.names(_SOURCE.batch_size), aws)
        result = f"{rate:.1f} events a second"
        yield Row(f"One shard, each event of another {name} customer", result, "1,000", rate >= 1000)
        rate = _events_a_second(traffic.zipf(_SOURCE.batch_size), aws)
        yield Row(f"One shard, a backlog of ordinary traffic from {name} customers", f"{rate:.1f} events a second")
