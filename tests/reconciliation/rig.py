"""Customers on a shared runtime, and ways to damage what is stored for them."""

import json
import zlib
from itertools import count
from unittest.mock import patch

from meterwell.stores.metering import counting
from meterwell_infra import topology
from tests.driver import JANUARY, METER, PLAN, Driver, event

METERS = [
    METER | {"group_by": ["region"]},
    {"id": "peak", "event": "call", "aggregation": "max"},
    {"id": "disk", "event": "disk", "aggregation": "time_weighted"},
]
PER_UNIT = {"model": "per_unit", "unit_price": "1"}
PLANS = [
    PLAN,
    {"id": "peak", "currency": "USD", "charges": [{"id": "top", "meter": "peak", "price": PER_UNIT}]},
    {"id": "disk", "currency": "USD", "charges": [{"id": "held", "meter": "disk", "price": PER_UNIT}]},
    {"id": "flat", "currency": "USD", "fees": [{"id": "base", "amount": "100"}]},
]


class Rig(Driver):
    def __init__(self, runtime):
        super().__init__(runtime)
        self._serial = count(1)
        self.apply({"meters": METERS, "plans": PLANS})

    def customer(self, plan="pro", **subscription):
        name = f"c{next(self._serial)}"
        subscribed = {"id": name, "customer": name, "plan": plan, "start": JANUARY} | subscription
        self.apply({"customers": [{"id": name}], "subscriptions": [subscribed]})
        return name

    def call(self, customer, quantity, time="2026-01-10T12:00:00Z", **properties):
        """An event with a new id."""
        return event(next(self._serial), quantity, time, customer, **properties)

    def with_calls(self, plan="pro", **subscription):
        """A customer with 150 calls on 10 January, in two commits that write their counters and segments as items."""
        name = self.customer(plan, **subscription)
        with patch.multiple(counting, MAX_BUFFERED_EVENTS=0, MAX_BUFFERED_COUNTERS=0):
            self.count(self.call(name, 100))
            self.send(self.call(name, 50))
        return name

    def count(self, *events):
        """Commit events and run no queue, which is safe inside another function's call."""
        self.accept(*events)
        for payload in self.runtime.take(topology.EVENTS):
            self.runtime.invoke("aggregate", payload)

    def shares(self, customer=None, **query):
        query = query | ({"customer": customer} if customer else {})
        while True:
            answers = (self.http.post("/v1/verify", params=query) for _ in range(3))  # a lost race is a 503
            yield (share := next(each for each in answers if each.status_code != 503).raise_for_status().json())
            if not share["next"]:
                return
            query["cursor"] = share["next"]

    def verify(self, customer, **query):
        """The findings, by subject."""
        shares = list(self.shares(customer, **query))
        assert [each["unchecked"] for each in shares if each["unchecked"]] == []
        return {each["subject"]: each for share in shares for each in share["findings"]}

    def rebuild(self, customer):
        return self.verify(customer, rebuild="true")

    def report(self, customer):
        return self.get("/v1/reconciliations", customer=customer)["data"][0]

    def holds(self, customer):
        return [each["reason"] for each in self.get("/v1/holds", customer=customer)["data"]]

    def totals(self, customer):
        return [each["total"] for each in self.invoices(customer)]

    def told(self, customer, type="reconciliation.drift"):
        self.runtime.drain()
        return [each["data"] for each in self.notifications(type) if each["customer"] == customer]

    def daily(self, customer):
        body = json.dumps({"kind": "reconcile", "customer": customer})
        assert self.runtime.invoke("reconcile", {"Records": [{"messageId": "1", "body": body}]}) == {
            "batchItemFailures": []
        }

    def items(self, partition):
        return list(self._table(partition).query(partition))

    def put(self, item):
        table = self._table(item["pk"]["S"])
        table.client.put_item(TableName=table.name, Item=item)

    def delete(self, item):
        table = self._table(item["pk"]["S"])
        table.client.delete_item(TableName=table.name, Key={"pk": item["pk"], "sk": item["sk"]})

    def counter(self, customer):
        return self.items(f"count#00#{customer}")[0]

    def corrupt_counter(self, customer, value="999", attribute="h12"):
        self.put(self.counter(customer) | {attribute: {"N": value}})

    def rewrite(self, item, old, new):
        """Replace some text in an item's document, compressed or not."""
        name = "doc" if "doc" in item else "hours"
        text = item[name].get("S") or zlib.decompress(item[name]["B"]).decode()
        assert old in text
        self.put(item | {name: {"B": zlib.compress(text.replace(old, new).encode())}})

    def _table(self, partition):
        usage = partition.startswith(("count#", "head#", "log#", "summary#", "carried#"))
        return self.runtime.backend.table((topology.USAGE if usage else topology.BOOKS).name)
