"""One very busy customer, on a DynamoDB that takes time and lets one transaction at a time hold an item."""

import json
import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

from bench import stubs, workloads
from bench.results import Row
from meterwell.base.clock import SystemClock
from meterwell.metering.events import parse_event
from meterwell.stores.metering.stream import EventBatch, pack_batch
from meterwell_functions import aggregate
from meterwell_functions.wiring import using

CONSUMERS = 8
EVENTS_EACH = 900
LATENCY_SECONDS = 0.08


class ContendedTable(stubs.StubbedAws):
    def __init__(self):
        super().__init__()
        self._lock, self._busy, self._items = threading.Lock(), set(), {}

    def __call__(self, operation, body):
        if operation == "BatchGetItem":
            ((table, wanted),) = json.loads(body)["RequestItems"].items()
            found = (self._items.get(_name(key)) for key in wanted["Keys"])
            return 200, {"Responses": {table: list(filter(None, found))}}
        if operation == "TransactWriteItems":
            return self._transact([write for action in json.loads(body)["TransactItems"] for write in action.values()])
        return super().__call__(operation, body)

    def _transact(self, writes):
        names = [_name(write.get("Item") or write["Key"]) for write in writes]
        with self._lock:
            codes = [self._code(name, write) for name, write in zip(names, writes, strict=True)]
            going = set(codes) == {"None"}
            self._busy.update(names if going else ())
        time.sleep(LATENCY_SECONDS)
        if not going:
            return 400, {
                "__type": "TransactionCanceledException",
                "CancellationReasons": [{"Code": code} for code in codes],
            }
        with self._lock:
            self._items |= {name: write.get("Item") for name, write in zip(names, writes, strict=True)}
            self._busy.difference_update(names)
        return 200, {}

    def _code(self, name, write):
        if name in self._busy:
            return "TransactionConflict"
        held, wanted = self._items.get(name), write.get("ExpressionAttributeValues", {}).get(":held")
        return (
            "ConditionalCheckFailed"
            if "ConditionExpression" in write and held and held.get("seq", 0) != wanted
            else "None"
        )

    @property
    def events(self):
        return sum(
            int(item["events"]["N"]) for (partition, _), item in self._items.items() if partition.startswith("head#")
        )


def _name(item):
    return item["pk"]["S"], item.get("sk", {}).get("S")


def _events_a_second(lanes):
    table = ContendedTable()
    backend = stubs.backend(table, SystemClock())
    backend.client("dynamodb"), backend.client("sqs")

    def consume(number):
        events = [parse_event(each, None) for each in workloads.events(EVENTS_EACH, ["busy"], number)]
        batch = stubs.kinesis_event(pack_batch(EventBatch("busy", number % lanes, workloads.NOW, events)))
        with using(backend):
            for _ in range(100):
                if not aggregate.handler(batch, stubs.CONTEXT)["batchItemFailures"]:
                    return

    began = time.perf_counter()
    with ThreadPoolExecutor(CONSUMERS) as pool:
        list(pool.map(consume, range(CONSUMERS)))
    assert table.events == CONSUMERS * EVENTS_EACH
    return table.events / (time.perf_counter() - began)


def measure():
    logging.disable()  # a consumer that keeps losing the race says so
    rates = [_events_a_second(lanes) for lanes in (1, 2, 4, 8)]
    logging.disable(logging.NOTSET)
    result = ", ".join(f"{rate / rates[0]:.1f}" for rate in rates) + " times the throughput"
    yield Row("One busy customer on 1, 2, 4 and 8 lanes", result, "Grows", all(a < b for a, b in pairwise(rates)))
