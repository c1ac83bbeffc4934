"""Counts calls and DynamoDB capacity units from the real requests on the local runtime, by AWS's published rules."""

import math
from collections import Counter
from contextlib import contextmanager

from bench.workloads import NOW
from meterwell_infra.local import LocalRuntime

_INDEX_KEYS = (("due_shard", "due_at"), ("list_pk", "list_sk"))


def item_bytes(item):
    return sum(len(name.encode()) + _value_bytes(value) for name, value in item.items())


def _value_bytes(value):
    ((kind, content),) = value.items()
    if kind == "M":
        return 3 + item_bytes(content) + len(content)
    if kind == "N":
        return 1 + math.ceil(len(content.replace("-", "").replace(".", "").strip("0")) / 2)
    return len(content.encode() if kind == "S" else content)


def _read_units(items, consistent):
    return max(1, math.ceil(sum(map(item_bytes, items)) / 4096)) * (1 if consistent else 0.5)


class CapacityCounter(Counter):
    """A hook that adds up `calls`, `reads` and `writes` (units), `dynamodb` and `sqs` (calls), and `stored` bytes."""

    def __init__(self, runtime=None, functions=()):
        super().__init__()
        self._runtime, self._functions = runtime, functions

    def __call__(self, call, proceed):
        if self._functions and call.function not in self._functions:
            return proceed()
        self.update(["calls", call.service])
        writes = list(_writes(call))
        before = [self._stored(each) for each in writes]
        try:
            reply = proceed()
        finally:  # a failed condition is charged too
            for each, old in zip(writes, before, strict=True):
                self._written(old, self._stored(each), 2 if call.operation == "TransactWriteItems" else 1)
        self["reads"] += _reads(call, reply)
        return reply

    def _stored(self, write):
        key = {name: value for name, value in (write.get("Key") or write["Item"]).items() if name in ("pk", "sk")}
        return self._runtime.client("dynamodb").get_item(TableName=write["TableName"], Key=key).get("Item", {})

    def _written(self, old, new, factor):
        self["writes"] += factor * max(1, math.ceil(max(item_bytes(old), item_bytes(new)) / 1024))
        self["stored"] += item_bytes(new) - item_bytes(old) + 100 * (bool(new) - bool(old))
        for names in _INDEX_KEYS:
            was, now = ([item.get(name) for name in names] for item in (old, new))
            self["writes"] += all(was) + all(now) if was != now else 0


def _writes(call):
    if call.operation == "TransactWriteItems":
        yield from (write for action in call.params["TransactItems"] for write in action.values())
    elif call.operation in ("PutItem", "UpdateItem", "DeleteItem"):
        yield call.params


def _reads(call, reply):
    if call.operation == "GetItem":
        return _read_units([reply.get("Item", {})], call.params.get("ConsistentRead"))
    if call.operation == "Query":
        return _read_units(reply["Items"], call.params.get("ConsistentRead"))
    if call.operation != "BatchGetItem":
        return 0
    found = [item for items in reply["Responses"].values() for item in items]
    asked = sum(len(each["Keys"]) for each in call.params["RequestItems"].values())
    return sum(_read_units([item], True) for item in found) + asked - len(found)


@contextmanager
def counting_capacity(runtime, *functions):
    meter = CapacityCounter(runtime, functions)
    with runtime.intercept(meter):
        yield meter


@contextmanager
def system(configuration, stripe=False):
    with LocalRuntime(NOW, stripe=stripe) as runtime:
        runtime.http.post("/v1/apply", json=configuration).raise_for_status()
        runtime.drain()
        yield runtime
        assert runtime.failures == [], runtime.failures[0]


def send(runtime, events, per_request=1000):
    events = list(events)
    for start in range(0, len(events), per_request):
        runtime.http.post("/v1/events", json=events[start : start + per_request]).raise_for_status()
