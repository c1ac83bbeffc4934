"""Counts calls and DynamoDB capacity units from the real requests on the local runtime, by AWS's published rules."""

import math
from collections import Counter, defaultdict
from contextlib import contextmanager
from unittest.mock import patch

from bench.workloads import NOW
from meterwell.stores.aws.queues import Job
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.function import LocalFunction
from meterwell_infra.settings import Settings

_INDEX_KEYS = (("due_shard", "due_at"), ("list_pk", "list_sk"))
_SETTINGS = Settings(stream_mode="provisioned", shards=4)
"""A new on-demand stream has four shards, where the local one has two."""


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
    """A hook that adds up `calls`, `reads` and `writes` (units), calls by service, and bytes stored and streamed."""

    def __init__(self, runtime=None, functions=()):
        super().__init__()
        self._runtime, self._functions = runtime, functions

    def __call__(self, call, proceed):
        if self._functions and call.function not in self._functions:
            return proceed()
        self.update(["calls", call.service])
        self.update(_other_charges(call))
        writes = list(_writes(call))
        before, reply = [self._stored(each) for each in writes], None
        try:
            reply = proceed()
        finally:  # a failed condition is charged too
            for each, old in zip(writes, before, strict=True):
                new = each["Item"] if reply is not None and "Item" in each else self._stored(each)
                self._written(old, new, 2 if call.operation == "TransactWriteItems" else 1)
        self["reads"] += _reads(call, self._whole(call) or reply)
        return reply

    def _whole(self, call):
        """A read of some attributes is charged for the whole item."""
        asked = call.params.get("RequestItems", {})
        if any("ProjectionExpression" in each for each in asked.values()):
            whole = {table: {"Keys": each["Keys"]} for table, each in asked.items()}
            return self._runtime.client("dynamodb").batch_get_item(RequestItems=whole)
        return None

    def _stored(self, write):
        key = {name: value for name, value in (write.get("Key") or write["Item"]).items() if name in ("pk", "sk")}
        return self._runtime.client("dynamodb").get_item(TableName=write["TableName"], Key=key).get("Item", {})

    def _written(self, old, new, factor):
        self["writes"] += factor * max(1, math.ceil(max(item_bytes(old), item_bytes(new)) / 1024))
        self["stored"] += item_bytes(new) - item_bytes(old) + 100 * (bool(new) - bool(old))
        for names in _INDEX_KEYS:
            was, now = ([item.get(name) for name in names] for item in (old, new))
            self["writes"] += all(was) + all(now) if was != now else 0


def _other_charges(call):
    if call.operation == "PutRecords":  # each record is rounded up to a KB
        return {"streamed": sum(1024 * math.ceil(len(each["Data"]) / 1024) for each in call.params["Records"])}
    if call.service != "s3":
        return {}
    if call.operation in ("GetObject", "HeadObject"):
        return {"s3_reads": 1}
    return {"s3_writes": 1, "s3_stored": len(call.params.get("Body", b""))}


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
    if call.operation == "TransactGetItems":
        return sum(2 * _read_units([each.get("Item", {})], True) for each in reply["Responses"])
    if call.operation != "BatchGetItem":
        return 0
    found = [item for items in reply["Responses"].values() for item in items]
    asked = sum(len(each["Keys"]) for each in call.params["RequestItems"].values())
    consistent = all(each.get("ConsistentRead") for each in call.params["RequestItems"].values())
    return (sum(_read_units([item], True) for item in found) + asked - len(found)) * (1 if consistent else 0.5)


def weighted(*parts):
    """The sum of some (counts, times)."""
    total = Counter()
    for counts, times in parts:
        total.update({name: count * times for name, count in counts.items()})
    return total


class ByFunction(defaultdict):
    """Each function's counts, under its name."""

    @property
    def total(self):
        return weighted(*((counts, 1) for counts in self.values()))

    @classmethod
    def weighted(cls, *parts):
        names = {name for meter, _ in parts for name in meter}
        return cls(Counter, {name: weighted(*((meter[name], times) for meter, times in parts)) for name in names})


@contextmanager
def counting_capacity(runtime, *functions):
    """Counts these functions, or all of them, and their `invocations` too."""
    meter, invoke = ByFunction(lambda: CapacityCounter(runtime, functions)), LocalFunction.invoke

    def counted(function, *arguments):
        meter[function.spec.name]["invocations"] += not functions or function.spec.name in functions
        return invoke(function, *arguments)

    with (
        runtime.intercept(lambda call, proceed: meter[call.function](call, proceed)),
        patch.object(LocalFunction, "invoke", counted),
    ):
        yield meter


@contextmanager
def system(configuration, stripe=False):
    with LocalRuntime(NOW, stripe=stripe, settings=_SETTINGS) as runtime:
        runtime.http.post("/v1/apply", json=configuration).raise_for_status()
        runtime.drain()
        yield runtime
        assert runtime.failures == [], runtime.failures[0]


def refresh(runtime, customer):
    runtime.backend.queues.send([Job(kind="refresh", customer=customer, subject=str(runtime.clock.now().date()))])
    runtime.drain()


def send(runtime, events, per_request=1000):
    events = list(events)
    for start in range(0, len(events), per_request):
        runtime.http.post("/v1/events", json=events[start : start + per_request]).raise_for_status()
