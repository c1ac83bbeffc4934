"""Every write, sent twice, is done once."""

import json

from meterwell_functions.api import router
from meterwell_infra import topology
from tests.driver import JANUARY, at_once, event, in_trail

KEY = {"name": "app", "scopes": ["read"]}
CREATE_BY_ID = ("/v1/customers", "/v1/subscriptions")
CHARGE = {"description": "Setup", "amount": "5", "currency": "USD"}


def stored(system):
    """The catalog and the books."""
    scan = system.runtime.client("dynamodb").scan
    tables = (system.runtime.address(table) for table in (topology.CATALOG, topology.BOOKS))
    return [item for table in tables for item in scan(TableName=table)["Items"]]


def test_a_write_sent_twice_stores_nothing_more_and_gets_the_same_answer(system):
    sent = set()

    def twice(route, body=None, varying=(), **parts):
        method, path = route.split()
        sent.add((method, path.partition("?")[0]))
        url, headers = path.format(**{"id": "twice"} | parts), {"idempotency-key": f"k{len(sent)}"}
        writes = []

        def watch(call, proceed):
            reply = proceed()
            changes = [each for each in call.params.get("TransactItems", ()) if "ConditionCheck" not in each]
            audited = in_trail(call.params.get("Item", {}))
            if changes or (call.operation in ("PutItem", "UpdateItem", "DeleteItem") and not audited):
                writes.append(call)
            return reply

        first = system.http.request(method, url, json=body, headers=headers)
        assert first.is_success, (route, first.text)
        with system.runtime.intercept(watch):
            again = system.http.request(method, url, json=body, headers=headers)
        ignored = dict.fromkeys(varying)
        status = 200 if path in CREATE_BY_ID else first.status_code
        assert (again.status_code, again.json() | ignored) == (status, first.json() | ignored), route
        assert writes == [] or (route == "POST /v1/apply" and again.json()["changes"] == []), route
        system.runtime.drain()
        return first.json()

    def invoice(id):
        return system.post("/v1/customers/twice/charges", CHARGE | {"id": id, "invoice_now": True})["invoice"]

    system.runtime.stripe.decline("twice")
    subscription = {"id": "twice", "customer": "twice", "plan": "pro", "start": "2026-02-01"}
    document = {
        "customers": [{"id": "twice", "name": "Twice", "email": "ap@example.org"}],
        "subscriptions": [subscription],
    }
    twice("POST /v1/apply", document, ["changes", "unchanged", "notes"])
    twice("POST /v1/customers", {"id": "new"})
    twice("PATCH /v1/customers/{id}", {"name": "New"}, id="new")
    twice("POST /v1/subscriptions", {"id": "new", "customer": "new", "plan": "free"})
    twice("PATCH /v1/subscriptions/{id}", {"metadata": {"a": "1"}}, id="new")
    twice("POST /v1/customers/{id}/erase", id="new")
    twice("POST /v1/events", event("e", 7, customer="twice"))
    assert system.usage(customer="twice", start=JANUARY) == 7
    twice("POST /v1/customers/{id}/corrections", {"id": "c", "reason": "test", "void": ["e"]})
    twice("DELETE /v1/keys/{id}", id=twice("POST /v1/keys", KEY)["id"])
    added = twice("POST /v1/customers/{id}/addresses", {"channel": "sms", "address": "+12025550123"})
    twice("DELETE /v1/customers/{id}/addresses/{address}", address=added["id"])
    twice("POST /v1/customers/{id}/payment_method_link", {"return_url": "https://app.example"}, ["url"])
    twice("POST /v1/customers/{id}/portal_link")
    twice("POST /v1/customers/{id}/portal_link/revoke")
    twice("POST /v1/customers/{id}/charges", CHARGE | {"id": "c"})
    twice("DELETE /v1/customers/{id}/charges/{charge}", charge="c")
    twice("POST /v1/customers/{id}/credit_purchases", {"id": "p", "amount": "9", "currency": "USD"})
    owed = system.invoices("twice")[0]["id"]
    twice("POST /v1/invoices/{id}/approve", id=owed)
    twice("POST /v1/invoices/{id}/retry", id=owed)
    system.apply({"settings": {"email": {"from": "billing@example.com"}}})
    twice("POST /v1/invoices/{id}/resend", id=owed)
    system.apply({"settings": {"email": None}})
    twice("POST /v1/invoices/{id}/payments", {"id": "p", "amount": "49"}, id=owed)
    refund = {"id": "n", "amount": "1", "reason": "agreed", "refund": True}
    twice("POST /v1/credit_notes/{id}/refunded", id=twice("POST /v1/invoices/{id}/credit_notes", refund, id=owed)["id"])
    paid = invoice("o")
    system.post(f"/v1/invoices/{paid}/payments", {"id": "p", "amount": "1"})
    twice("POST /v1/invoices/{id}/payments/{payment}/reverse", {"reason": "bounced"}, id=paid, payment="p")
    system.post("/v1/invoices/acme-0001/credit_notes", {"id": "b", "amount": "2", "reason": "agreed"})
    twice("POST /v1/customers/{id}/payouts", {"id": "p", "amount": "1", "currency": "USD"}, id="acme")
    hook = twice("POST /v1/webhook_endpoints", {"url": "https://hooks.example.com/never-called"})["id"]
    invoice("h")
    system.runtime.drain()
    [delivery] = system.get(f"/v1/webhook_endpoints/{hook}/deliveries", limit=1)["data"]
    twice("POST /v1/webhook_deliveries/{id}/replay", id=delivery["id"])
    twice("POST /v1/webhook_endpoints/{id}/replay", id=hook)
    twice("POST /v1/webhook_endpoints/{id}/rotate_secret", id=hook)
    twice("PATCH /v1/webhook_endpoints/{id}", {"enabled": False}, id=hook)
    twice("DELETE /v1/webhook_endpoints/{id}", id=hook)
    twice("POST /v1/exports?customer=twice")
    twice("POST /v1/customers/{id}/true_up")
    twice("POST /v1/invoices/{id}/write_off", id=invoice("w"))
    twice("POST /v1/invoices/{id}/void", {"reason": "wrong"}, id=invoice("v"))
    twice("POST /v1/invoices/{id}/reissue", {"reason": "wrong"}, id=invoice("r"))
    twice("POST /v1/subscriptions/{id}/cancel", {"id": "1", "when": "period_end"}, ["repeated", "notes"])
    twice("POST /v1/subscriptions/{id}/withdraw", {"id": "2", "cancellation": True}, ["repeated", "notes"])
    twice("POST /v1/subscriptions/{id}/change", {"id": "3", "seats": 2}, ["repeated", "notes"])
    twice("POST /v1/subscriptions/{id}/pause", {"id": "4"}, ["repeated", "notes"])
    twice("POST /v1/subscriptions/{id}/resume", {"id": "5", "when": "period_end"}, ["repeated", "notes"])
    late = event("late", 2, None, "stranger")
    system.runtime.backend.set_aside.keep(json.dumps(late).encode(), "an outage", system.runtime.clock.now())
    junk = system.runtime.backend.set_aside.keep(b"junk", "unreadable", system.runtime.clock.now())
    twice("POST /v1/redrive/discard", {"id": junk})
    assert twice("POST /v1/redrive", varying=["items", "counted"])["counted"] == 1
    # These change nothing that is billed.
    others = {"/v1/backtest", "/v1/events/compare", "/v1/verify"}
    writes = {
        (route.method, route.path) for route in router.routes if route.method != "GET" and route.path not in others
    }
    assert {each for each in writes - sent if not is_ingestion(each)} == set()


def is_ingestion(route):
    """The dialects share the path of `POST /v1/events`."""
    return any(each.scope == "ingest" for each in router.routes if (each.method, each.path) == route)


def create_key(system, idempotency_key, body=KEY, **headers):
    return system.http.post("/v1/keys", json=body, headers={"idempotency-key": idempotency_key, **headers})


def test_twins_make_one_key_whose_secret_works_and_is_not_stored(system):
    first, second = at_once(*[lambda: create_key(system, "twins").json()] * 2)
    assert first == second
    assert system.http.get("/v1/plans", headers={"authorization": f"Bearer {first['secret']}"}).status_code == 200
    assert first["secret"] not in str(stored(system))


def test_an_idempotency_key_gives_no_other_caller_the_secret(system):
    other = system.post("/v1/keys", {"name": "other", "scopes": ["admin"]}, 201)["secret"]
    theirs = create_key(system, "shared", authorization=f"Bearer {other}").json()
    assert theirs["secret"] != create_key(system, "shared").json()["secret"]


def test_an_idempotency_key_that_is_malformed_or_used_for_something_else_is_refused(system):
    assert create_key(system, "used").status_code == 201
    for answer in (create_key(system, "used", KEY | {"scopes": ["admin"]}), create_key(system, "x" * 256)):
        assert (answer.status_code, answer.json()["errors"][0]["place"]) == (422, "Idempotency-Key")
