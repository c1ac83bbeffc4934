import base64
import json

import pytest

from meterwell.metering.cloudevents import event_id
from meterwell_infra.local import LocalRuntime
from tests.driver import METER, Driver, Once, at, configuration

STRIPE, SHARED, BATCH, ORB, PLAIN = (
    "/v1/billing/meter_events",
    "/api/v1/events",
    "/api/v1/events/batch",
    "/v1/ingest",
    "/v1/meter",
)
TOKENS = {"tokens": "2.5"}


def stripe(name, **more):
    form = {"event_name": "call", "identifier": "1", "payload[stripe_customer_id]": name, "payload[tokens]": "2.5"}
    return {"data": form | more}


def lago(name, **more):
    event = {"transaction_id": "1", "external_subscription_id": name, "code": "call", "timestamp": None}
    return event | {"properties": TOKENS} | more


def cloud(name, **more):
    return {"specversion": "1.0", "id": "1", "source": "s", "type": "call", "subject": name, "data": TOKENS} | more


def binary(name, **more):
    return {
        "json": TOKENS,
        "headers": {f"ce-{key}": each for key, each in cloud(name, **more).items() if key != "data"},
    }


def orb(name, **more):
    return {"idempotency_key": "1", "external_customer_id": name, "event_name": "call", "properties": TOKENS} | more


def plain(name, **more):
    return {"tenantId": name, "featureKey": "call", "idempotencyKey": "1", "metadata": TOKENS} | more


def typed(document, mode):
    return {"content": json.dumps(document), "headers": {"content-type": f"application/{mode}+json; charset=utf-8"}}


# The path, a request for a customer, the status of success, and a key that its errors have.
DIALECTS = {
    "stripe": (STRIPE, stripe, 200, "error"),
    "lago": (SHARED, lambda name: {"json": {"event": lago(name)}}, 200, "error"),
    "lago-batch": (BATCH, lambda name: {"json": {"events": [lago(name)]}}, 200, "error"),
    "structured": (SHARED, lambda name: typed(cloud(name), "cloudevents"), 204, "detail"),
    "batch": (SHARED, lambda name: typed([cloud(name)], "cloudevents-batch"), 204, "detail"),
    "binary": (SHARED, binary, 204, "detail"),
    "openmeter-json": (SHARED, lambda name: {"json": cloud(name)}, 204, "detail"),
    "orb": (ORB, lambda name: {"json": {"events": [orb(name)]}}, 200, "validation_failed"),
    "plain": (PLAIN, lambda name: {"json": plain(name)}, 202, "detail"),
}


@pytest.fixture(scope="module")
def shared():
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=False) as runtime:
        system = Driver(runtime)
        meters = [METER, METER | {"id": "tokens", "value": "tokens"}]
        system.apply(configuration(customer={"stripe_customer": "cus_1"}) | {"meters": meters})
        yield system


def used(system, name, meter="calls"):
    system.runtime.drain()
    return system.usage(meter, customer=name)


@pytest.mark.parametrize("name", DIALECTS)
def test_a_duplicate_is_a_success_and_counts_once(shared, name):
    path, request, status, _ = DIALECTS[name]
    assert [shared.http.post(path, **request(name)).status_code for _ in range(2)] == [status, status]
    assert used(shared, name, "tokens") == 2.5


@pytest.mark.parametrize("name", DIALECTS)
def test_a_bad_key_and_an_outage_are_refused_in_the_dialects_own_form(shared, name):
    def outage(call, proceed):
        raise call.error("KMSDisabledException")

    def post(**headers):
        return shared.http.post(path, **sent | {"headers": sent.get("headers", {}) | headers})

    path, request, _, key = DIALECTS[name]
    sent, reader = request("nobody"), shared.post("/v1/keys", {"name": name, "scopes": ["read"]}, 201)["secret"]
    with shared.runtime.intercept(Once("ingest", "PutRecords", outage)):
        answers = [post(authorization="Bearer no"), post(authorization=f"Bearer {reader}"), post()]
    assert [(each.status_code, key in each.json()) for each in answers] == [(401, True), (403, True), (503, True)]
    assert answers[-1].headers["retry-after"] == "1"


@pytest.mark.parametrize(
    ("path", "sent", "status", "said"),
    [
        (STRIPE, stripe("x", **{"payload[value]": "many"}), 400, '"param": "payload[value]"'),
        (STRIPE, stripe(""), 400, "payload[stripe_customer_id] cannot be empty"),
        (STRIPE, stripe("x", timestmp="1"), 400, "'timestmp' is not a known key"),
        (STRIPE, {"content": "payload[value]=1&payload[value]=2"}, 400, "given twice"),
        (STRIPE, {"content": "event_name=%ff"}, 400, "UTF-8"),
        (SHARED, {"json": {"event": lago("x", timestamp="soon")}}, 422, '{"timestamp": ["invalid_format"]}'),
        (SHARED, {"json": {"event": lago([])}}, 422, '{"external_subscription_id": ["invalid_format"]}'),
        (SHARED, {"json": lago("x")}, 400, '"error": "Bad Request"'),
        (BATCH, {"json": {"events": []}}, 422, "no_events"),
        (SHARED, {"json": cloud("x", source=None)}, 400, "source is required"),
        (SHARED, {"json": cloud("x", data="text")}, 400, "data must be an object"),
        (SHARED, {"json": cloud("x", data=None, data_base64=5)}, 400, "data_base64 must be"),
        (SHARED, binary("x", specversion="2"), 400, "specversion must be 1.0"),
        (ORB, {"json": {"events": [orb("x", customer_id="y")]}}, 400, "exactly one of"),
        (ORB + "?backfill_id=b", {"json": {"events": [orb("x")]}}, 400, "backfill_id is not supported"),
        (PLAIN, {"json": plain(None)}, 422, "tenantId is required"),
        (PLAIN, {"json": plain("x", qty=2)}, 422, "'qty' is not a known key"),
    ],
)
def test_an_error_names_the_dialects_own_field(shared, path, sent, status, said):
    response = shared.http.post(path, **sent)
    assert (response.status_code, said in response.text) == (status, True), response.text


def test_a_batch_with_a_bad_event_keeps_what_its_answer_says(shared):
    answer = shared.post(BATCH, {"events": [lago("l"), lago("l", code=None)]}, 422)
    assert answer["error_details"] == {"1": {"code": ["value_is_mandatory"]}}
    assert shared.post(SHARED, [cloud("c"), cloud(None)], 400)["accepted"] == 0
    answer = shared.post(ORB, {"events": [orb("o"), orb("o", idempotency_key="2", event_name=None)]}, 400)
    assert answer["validation_failed"] == [{"idempotency_key": "2", "validation_errors": ["event_name is required"]}]
    assert [used(shared, name) for name in "lco"] == [0, 0, 1]


def test_stripe_takes_basic_authentication_and_a_retry_with_no_identifier_counts_once(shared):
    form = {"event_name": "call", "payload[stripe_customer_id]": "retried", "payload[value]": "0.1"}
    basic = "Basic " + base64.b64encode(f"{shared.runtime.api_key}:".encode()).decode()
    for _ in range(2):
        answer = shared.http.post(STRIPE, data=form, headers={"authorization": basic, "idempotency-key": "k"}).json()
    assert (answer["identifier"], answer["timestamp"], answer["payload"]["value"]) == ("k", 1768867200, "0.1")
    assert str(used(shared, "retried")) == "0.1"
    assert shared.http.post(STRIPE, data=form, headers={"authorization": "Basic %"}).status_code == 401
    assert shared.http.post(PLAIN, json=plain("x"), headers={"authorization": basic}).status_code == 401


def test_a_lago_event_goes_to_its_subscriptions_customer_or_waits_for_an_alias(shared):
    answer = shared.post(SHARED, {"event": lago("acme-pro", timestamp="1768000000.678")})["event"]
    assert (answer["external_subscription_id"], answer["timestamp"]) == ("acme-pro", "2026-01-09T23:06:40.678Z")
    shared.post(SHARED, {"event": lago("unknown", transaction_id="2")})
    assert used(shared, "acme") == 1
    shared.apply({"customers": [{"id": "acme", "name": "Acme", "aliases": ["unknown"]}]})
    assert used(shared, "acme") == 2


def test_a_cloudevent_is_the_same_event_in_every_mode(shared):
    encoded = base64.b64encode(json.dumps(TOKENS).encode()).decode()
    assert shared.http.post(SHARED, json=cloud("modes", id="é 1", data=None, data_base64=encoded)).status_code == 204
    assert shared.http.post(SHARED, **binary("modes", id="%C3%A9%201")).status_code == 204
    assert used(shared, "modes", "tokens") == 2.5


def test_no_two_sources_and_ids_share_an_event_id():
    pairs = [("a:b", "c"), ("a", "b:c"), ("a-b", "c"), ("a", "b-c"), ("s" * 300, "1"), ("s" * 300, "2")]
    ids = [event_id(*pair) for pair in pairs]
    assert (len(set(ids)), ids[0], max(map(len, ids)) <= 256) == (len(pairs), "3:a:b:c", True)
