"""The story that made `version_1.json`, and with which each later dump begins.

That file is never made again: it stands for what deployments already hold. The story lives through January 2026 and
stops on 10 February, with records on the stream and messages in the queues.
"""

import json
from unittest.mock import patch

from meterwell_infra import topology
from meterwell_infra.local.stripe.messages import Refusal
from tests.driver import JANUARY, METER, PLAN, event
from tests.formats.version_1 import EMAIL, PHONE
from tests.invoicing.desk import USE, WHY
from tests.metering import voiding


def per_unit(meter, price):
    return {"id": meter, "meter": meter, "price": {"model": "per_unit", "unit_price": price}}


def subscribed(name, plan, **terms):
    return {"id": name, "customer": name, "plan": plan, "start": JANUARY} | terms


FEE = {"id": "base", "amount": "100"}
CONFIGURATION = {
    "meters": [
        METER,
        {"id": "users", "event": "login", "aggregation": "unique_count", "value": "user"},
        {"id": "storage", "event": "stored", "aggregation": "time_weighted"},
        {"id": "sales", "event": "sale", "aggregation": "sum", "group_by": ["shop"]},
    ],
    "plans": [
        PLAN
        | {
            "fees": [FEE],
            "charges": [*PLAN["charges"], per_unit("users", "2"), per_unit("storage", "3")],
            "entitlements": [{"feature": "api", "meter": "calls", "limit": "1000"}],
        },
        {
            "id": "market",
            "currency": "USD",
            "charges": [USE | {"meter": "sales", "split": {"seller": "shop", "take_percent": "20"}}],
        },
        {"id": "seats", "currency": "USD", "fees": [{"id": "seat", "amount": "10", "per_seat": True}]},
        {"id": "metered", "currency": "USD", "charges": [USE]},
        {"id": "free", "currency": "USD"},
    ],
    "experiments": [{"id": "trial", "plans": [{"plan": "seats"}]}],
    "exchange_rates": [{"from": "USD", "to": "EUR", "date": "2026-01-01", "rate": "0.9"}],
    "customers": [
        {"id": "acme", "name": "Äcme GmbH", "country": "DE", "aliases": ["acme-old"], "lanes": 2},
        {"id": "pushed", "stripe_customer": "cus_pushed"},
        *({"id": each} for each in ("market", "euro", "held", "late")),
        {"id": "taxed", "country": "FR"},
    ],
    "subscriptions": [
        subscribed("acme", "pro"),
        subscribed("market", "market"),
        subscribed("euro", None, experiment="trial", currency="EUR"),
        subscribed("held", "seats", currency="GBP"),
        subscribed("late", "seats"),
        subscribed("pushed", "metered", billed_by="stripe", start="2025-12-01T00:00:00Z"),
    ],
    "alerts": [{"id": "busy", "customer": "acme", "meter": "calls", "threshold": "110"}],
    "coupons": [{"id": "ten", "customer": "acme", "percent": "10"}],
    "credits": [{"id": "welcome", "customer": "acme", "amount": "20", "currency": "USD"}],
    "tax_rates": [{"id": "vat", "country": "DE", "percent": "19"}],
    "settings": {"dunning": {"retry_days": [1], "action": "downgrade", "plan": "free"}},
}


def charge(system, customer, id, amount, **options):
    body = {"id": id, "description": "Training", "amount": amount, "currency": "USD"}
    return system.post(f"/v1/customers/{customer}/charges", body | options)


def put(system, data):
    stream = system.runtime.address(topology.EVENTS)
    system.runtime.client("kinesis").put_record(StreamName=stream, PartitionKey="producer", Data=data)


def january(system):
    system.send(event("by-alias", 20, customer="acme-old"), event("s1", 1, customer="stranger"))
    system.apply(CONFIGURATION)
    for channel, address in (("email", EMAIL), ("sms", PHONE)):
        system.post("/v1/customers/acme/addresses", {"channel": channel, "address": address})
    system.runtime.drain()
    system.runtime.inboxes.confirm(EMAIL)
    system.send(
        event("kept", 150),
        event("voided", 30),
        *(event(f"login-{n}", type="login", user=user) for n, user in enumerate("abca")),
        event("level", 10, JANUARY, type="stored"),
        *(event(shop, amount, customer="market", type="sale", shop=shop) for shop, amount in (("x", 100), ("y", 50))),
        event("p1", 7, customer="pushed"),
        event("too-old", 1, "2025-12-02T00:00:00Z", "pushed"),
    )
    voiding.void(system, "acme", "by-id", void=["voided"])
    voiding.void(system, "acme", "by-quantity", quantity={"meter": "calls", "quantity": "10"} | voiding.ALL_JANUARY)
    system.post("/v1/subscriptions/euro/change", {"id": "more", "seats": 3, "when": "period_end"})
    system.post("/v1/invoices/acme-0001/credit_notes", {"id": "goodwill", "amount": "11.90", "refund": True} | WHY)
    system.advance("2026-01-20T00:10:00Z")


def sundries(system):
    """Stripe Tax, an outage, keys, links, a sale of credit, and what could not be read."""
    system.apply({"settings": {"tax": {"provider": "stripe"}}})
    charge(system, "taxed", "setup", "40", invoice_now=True)
    system.apply({"settings": {"tax": {"provider": "configured"}}})

    def down(call):
        raise Refusal(503, "Stripe is down")

    with patch.object(system.runtime.stripe, "hook", down):
        system.post("/v1/customers/taxed/credit_purchases", {"id": "pack", "amount": "25", "currency": "USD"})
        system.runtime.drain()
    key = system.post("/v1/keys", {"name": "old", "scopes": ["read"]}, 201)
    system.http.delete(f"/v1/keys/{key['id']}").raise_for_status()
    system.post("/v1/customers/euro/portal_link/revoke", None)
    put(system, json.dumps([event("unreadable", "many")]))
    system.runtime.drain()
    [aside] = system.runtime.client("s3").list_objects_v2(
        Bucket=system.runtime.address(topology.SET_ASIDE), Prefix="records/"
    )["Contents"]
    system.post("/v1/redrive/discard", {"id": aside["Key"]})
    put(system, json.dumps([event("also-unreadable", "more")]))


def february(system):
    system.advance("2026-02-01T02:00:00Z")
    # Thresholds are lowered here, so that the file need not be large to hold what a large document becomes.
    with patch("meterwell.stores.aws.large_items._ITEM_BYTES", 500):
        charge(system, "market", "small", "5", invoice_now=True)
        system.runtime.drain()
    system.post("/v1/invoices/late-0001/reissue", WHY)
    system.advance("2026-02-10T00:00:00Z")
    fifth = "2026-02-05T12:00:00Z"
    system.send(event("counted", 40, fifth), event("to-void", 25, fifth))
    with patch("meterwell.stores.metering.summaries.MAX_ITEM_BYTES", 0):
        system.send(*(event(f"february-{user}", 1, fifth, type="login", user=user) for user in "ad"))
    charge(system, "acme", "waiting", "50")


def leave_waiting(system):
    ninth = "2026-02-09T12:00:00Z"
    charge(system, "market", "uncollected", "8", invoice_now=True)
    voiding.ask(system, "acme", "waiting", void=["to-void"])
    system.accept(event("on-the-stream", 70, ninth), event("late", 5))
    put(system, json.dumps(event("direct", 10, ninth)))
    for job in ("due", "hourly", "daily"):
        system.runtime.invoke("sweep", {"job": job})
