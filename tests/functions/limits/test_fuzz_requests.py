"""Damaged forms, headers, records and cursors go through the real handlers. None may fail, or change what was sent."""

import base64
import json
import re
from urllib.parse import quote, urlencode

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from meterwell.metering.cloudevents import event_id
from meterwell.stores.metering.stream import read_record
from meterwell_functions import api
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.http.messages import Request
from meterwell_infra.topology import EVENTS
from tests.driver import at, configuration
from tests.functions.api.seeding import seed
from tests.functions.limits.doors import DIALECTS, FORM, post
from tests.functions.limits.fuzzing import as_json, damaged, documents, fuzzed, names, texts

pytestmark = pytest.mark.api

PAGED = [
    route.path
    for route in api.router.routes
    if "query" in route.signature.parameters
    if "cursor" in route.signature.parameters["query"].annotation.model_fields
]
WITH_CURSORS_OF_THEIR_OWN = [path for path in PAGED if re.search("verify|redrive|events|rejected", path)]


def on_the_stream(system):
    records = (each["kinesis"]["data"] for batch in system.runtime.take(EVENTS) for each in batch["Records"])
    return [event for data in records for event in read_record(base64.b64decode(data)).events]


@fuzzed
@given(names, names, st.dictionaries(st.text("ab é&=%+", min_size=1), texts, max_size=3), st.data())
def test_a_stripe_form_arrives_as_it_was_encoded_or_is_refused(system, id, customer, properties, data):
    fields = {"event_name": "call", "identifier": id, "payload[stripe_customer_id]": customer, "payload[value]": "2"}
    form = urlencode(fields | {f"payload[{name}]": value for name, value in properties.items()}).encode()
    system.runtime.take(EVENTS)
    assert post(system, DIALECTS["stripe"].path, form, FORM).status == 200
    assert [(each.id, each.customer, each.properties) for each in on_the_stream(system)] == [(id, customer, properties)]
    status = post(system, DIALECTS["stripe"].path, data.draw(damaged(st.just(form))), FORM).status
    assert (status, len(on_the_stream(system))) in ((200, 1), (400, 0))


@fuzzed
@given(names, names, names, st.data())
def test_cloudevents_headers_arrive_as_they_were_encoded_or_are_refused(system, id, source, subject, data):
    def send(headers):
        sent = (("authorization", f"Bearer {system.runtime.api_key}"), *headers.items())
        return system.runtime.handle(Request("POST", "/api/v1/events", sent)).status

    attributes = {"specversion": "1.0", "id": id, "source": source, "subject": subject, "type": "call"}
    headers = {f"ce-{name}": quote(value) for name, value in attributes.items()} | {"ce-time": "2026-01-19T10:00:00Z"}
    system.runtime.take(EVENTS)
    assert send(headers) == 204
    assert [(each.id, each.customer) for each in on_the_stream(system)] == [(event_id(source, id), subject)]
    name = data.draw(st.sampled_from([*headers, "ce-data", "ce-data_base64"]))
    status = send(headers | {name: data.draw(damaged(st.just(headers.get(name, "e30="))))})
    assert (status, len(on_the_stream(system))) in ((204, 1), (400, 0))


@fuzzed
@given(st.sampled_from([name for name in DIALECTS if name != "stripe"]), st.data())
def test_any_json_in_any_field_of_any_dialect_is_taken_or_refused(system, name, data):
    door = DIALECTS[name]
    fields = st.sampled_from(list(filter(door.word, ("id", "customer", "type", "time", "quantity", "properties"))))
    written = data.draw(st.dictionaries(fields, documents.map(as_json) | st.just('"\\ud800"'), max_size=2))
    assert door.deliver(system, data.draw(damaged(st.just(door.envelope % door.event(**written))))).status < 500


@pytest.fixture(scope="module")
def billed():
    with LocalRuntime(at("2026-01-31T00:00:00Z")) as runtime:
        yield seed(runtime)


def in_base64(text):
    return base64.urlsafe_b64encode(text.encode()).decode()


positions = st.fixed_dictionaries(
    {"customer": st.just("acme")},
    optional={
        "stage": st.sampled_from(["counters", "invoices", "ledger", "stripe"]),
        "span": texts,
        "serial": st.integers(),
        "others": texts.map(in_base64),
    },
)
cursors = st.one_of(
    texts,
    texts.map(in_base64),
    damaged(st.sampled_from(["491000-1", "1-491000-1"])),
    st.sampled_from(["2026-01-01", "000000001", "acme#1", "x" * 1024]).map(in_base64),
    damaged(positions.map(json.dumps)).map(in_base64),
)


@fuzzed
@given(st.sampled_from(PAGED) | st.sampled_from(WITH_CURSORS_OF_THEIR_OWN), cursors, st.booleans())
def test_any_cursor_on_any_list_gives_a_page_or_a_refusal(billed, path, cursor, for_one):
    owner = {"invoices": billed.invoices()[-1]["id"], "meters": "calls", "plans": "pro"}.get(path.split("/")[2], "acme")
    url, method = path.format(id=owner, line=0), "POST" if path in ("/v1/verify", "/v1/redrive") else "GET"
    answer = billed.http.request(method, url, params={"cursor": cursor} | ({"customer": "acme"} if for_one else {}))
    assert answer.status_code in (200, 404, 405, 422), [line for line in billed.runtime.logs if "Traceback" in line][
        -1:
    ]


@fuzzed
@given(damaged(st.just(f"t=1769911200,v1={'0' * 64}")), damaged(st.just(b'{"type": "invoice.paid"}')))
@example("t=1,v1=é", b"{}")
def test_a_webhook_with_any_false_signature_is_refused(billed, signature, body):
    request = Request("POST", "/v1/webhooks/stripe", (("stripe-signature", signature),), body)
    assert billed.runtime.handle(request).status == 400


@st.composite
def replaced(draw, value):
    """With one key or value, at any depth, replaced by any JSON."""
    if not (value and isinstance(value, dict | list)) or draw(st.integers(0, 7)) == 7:
        return draw(documents | st.just("\ud800"))
    copy = value.copy()
    step = draw(st.sampled_from(list(copy) if isinstance(copy, dict) else range(len(copy))))
    if isinstance(copy, dict) and draw(st.integers(0, 7)) == 7:
        copy[draw(texts | st.just("\ud800"))] = copy.pop(step)
    else:
        copy[step] = draw(replaced(copy[step]))
    return copy


@fuzzed
@given(replaced(configuration(meter={"filter": {"region": ["eu"]}}, customer={"lanes": 2, "timezone": "Asia/Tokyo"})))
def test_any_json_anywhere_in_a_configuration_is_taken_or_refused(system, document):
    assert post(system, "/v1/apply?dry_run=true", as_json(document)).status in (200, 422), system.runtime.logs[-1]
