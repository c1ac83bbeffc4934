"""Whatever succeeds or fails, no key, secret or link reaches a log, a failure or the set-aside bucket."""

import base64
import json
import re
from contextlib import suppress

import pytest

from meterwell.base.telemetry import log
from meterwell.stores.aws.table import span_of
from meterwell_infra import topology
from meterwell_infra.local import InvocationFailed, LocalRuntime
from meterwell_infra.local.stripe.messages import Refusal
from tests.collection.stripe_rig import Rig
from tests.driver import Driver, Once, at, configuration, event
from tests.functions.console.operating import Operator
from tests.functions.limits.doors import DIALECTS, FORM, JSON, NOW, put
from tests.functions.portal.visiting import Visitor


class Watch:
    """A system, and every secret that has been used in it."""

    def __init__(self, runtime):
        self.runtime, self.system, self.rig = runtime, Driver(runtime), Rig(runtime)
        self.system.apply(configuration())
        self.secrets = {
            "the first key": runtime.api_key,
            "Stripe's key": runtime.stripe.api_key,
            "the webhook secret": runtime.stripe.webhook_secret,
            "the signing secret": runtime.backend.signing_key.read().decode(),
        }

    def key(self, scope, **headers):
        made = self.runtime.http.post("/v1/keys", json={"name": "made", "scopes": [scope]}, headers=headers).json()
        self.secrets[f"{scope} key {made['id']}"] = made["secret"]
        return made

    def kept(self):
        s3, bucket = self.runtime.client("s3"), self.runtime.address(topology.SET_ASIDE)
        names = [each["Key"] for each in s3.list_objects_v2(Bucket=bucket).get("Contents", [])]
        return {
            "logs": "\n".join(self.runtime.logs),
            "failures": "\n".join(map(str, self.runtime.failures)),
            "bucket": "\n".join(
                name + s3.get_object(Bucket=bucket, Key=name)["Body"].read().decode() for name in names
            ),
            "trail": self.runtime.backend.audit_trail.page(span_of(None, None), None, 10_000).model_dump_json(),
            "notifications": json.dumps(self.runtime.notifications()),
        }

    def leaks(self):
        """A secret counts if its end appears, as it is or in base64."""
        places = {place: text + decoded_runs(text) for place, text in self.kept().items()}
        return {(name, place) for name, each in self.secrets.items() for place in places if each[-20:] in places[place]}


def decoded_runs(text):
    runs = re.findall(r"[A-Za-z0-9+/]{16,}", text)
    return "\n".join(base64.b64decode(run + "A" * (-len(run) % 4)).decode("latin-1") for run in runs)


def basic(secret):
    return "Basic " + base64.b64encode(f"{secret}:".encode()).decode()


@pytest.fixture
def watch():
    with LocalRuntime(at(NOW), "first-3c1f0b9d7e5a42688a") as runtime:
        yield Watch(runtime)


def break_every_call(error):
    def hook(call, proceed):
        raise error(call)

    return hook


BREAKAGES = [lambda call: call.error("InternalServerError"), lambda call: RuntimeError("a bug")]


def test_api_keys_are_kept_nowhere(watch):
    http, gone = watch.runtime.http, watch.key("admin")
    http.delete(f"/v1/keys/{gone['id']}").raise_for_status()
    ingest, read = watch.key("ingest", **{"idempotency-key": "1"})["secret"], watch.key("read")["secret"]
    watch.secrets["a mistyped key"] = ingest[:-1] + "!"
    statuses = set()

    def send(door, authorization, body):
        headers = {"authorization": authorization} | (FORM if door is DIALECTS["stripe"] else JSON)
        statuses.add(http.post(door.path, content=door.envelope % body, headers=headers).status_code)

    for door in (each for each in DIALECTS.values() if each.path):
        for secret in (ingest, read, gone["secret"], watch.secrets["a mistyped key"]):
            for authorization in (f"Bearer {secret}", basic(secret), secret):
                send(door, authorization, door.event())
        send(door, f"Bearer {ingest}", door.event(time=f'"{ingest}"', id=f'"{ingest}"'))
        for breakage in BREAKAGES:
            with watch.runtime.intercept(break_every_call(breakage)):
                send(door, f"Bearer {ingest}", door.event())
    watch.system.post("/v1/events", event(1) | {"api_key": ingest}, 422)
    watch.system.post("/v1/events", event(1), 422, api_key=ingest)
    watch.system.post("/v1/keys", {"name": "n", "scopes": [read], "secret": read}, 422)
    assert http.delete(f"/v1/keys/{read}").status_code == 404
    watch.runtime.drain()
    assert statuses == {200, 202, 204, 400, 401, 403, 422, 500, 503}
    assert "Traceback" in watch.kept()["logs"]
    assert "api_key" in watch.kept()["bucket"]
    assert watch.leaks() == set()


def test_the_keys_function_keeps_no_secret_that_it_makes_or_is_given(watch):
    chosen = watch.secrets["a chosen key"] = "chosen-5b0e77d1c2a94f3b"
    watch.secrets["a made key"] = watch.runtime.invoke("keys", {})["secret"]
    watch.runtime.invoke("keys", {"secret": chosen})
    for payload in ({"secret": chosen}, {"secrt": chosen}, {"secret": [chosen]}, {"secret": chosen * 50}, chosen):
        with pytest.raises(InvocationFailed):
            watch.runtime.invoke("keys", payload)
    assert len(watch.runtime.failures) == 5
    assert watch.leaks() == set()


def test_sessions_and_links_are_kept_nowhere(watch):
    operator, visitor = Operator(watch.runtime), Visitor(watch.system, "acme")
    session = operator.http.cookies["meterwell_console"]
    watch.secrets |= {"session": session, "link": visitor.token, "form": operator.csrf, "portal form": visitor.csrf()}
    assert Operator(watch.runtime, watch.key("ingest")["secret"]).answer.status_code == 403
    operator.read()
    operator.submit("/invoices/none/approve", 404)
    visitor.get()
    visitor.get("/invoices/none", 404)
    assert visitor.post("/alerts", csrf=watch.secrets["portal form"]).status_code == 422
    for breakage in BREAKAGES:
        with watch.runtime.intercept(break_every_call(breakage)):
            answers = [operator.http.get("/console"), Operator(watch.runtime).answer, visitor.post("/alerts")]
        assert min(each.status_code for each in answers) >= 500
    watch.system.post("/v1/customers/acme/portal_link/revoke", None)
    visitor.get(status=403)
    assert "signed in" in watch.kept()["logs"]
    assert watch.leaks() == set()


@pytest.mark.parametrize("status", [401, 500])
def test_a_stripe_error_that_quotes_the_key_is_logged_without_it(watch, status):
    def refuse(call):
        raise Refusal(status, f"Invalid API Key provided: {watch.runtime.stripe.api_key}")

    issued = watch.rig.issue()
    watch.runtime.stripe.hook = refuse
    watch.rig.sync(issued)
    watch.runtime.drain()
    assert "Invalid API Key provided: [hidden]" in "".join(watch.kept().values())
    assert watch.leaks() == set()


def test_a_stripe_secret_that_was_entered_wrongly_is_not_logged(watch):
    issued, key = watch.rig.issue(), "sk_test_51Hq8vXw2LmN4pRt7YcB0"
    watch.secrets |= {"a pasted key": key, "its second line": "Zf93KdUe61GsAj5o"}
    spoilt = [f"{key}\nZf93KdUe61GsAj5o", f"{key}\u2026", [key], key]
    for secret in (key, f'{{"api_key": "{key}"', {"key": key}, *({"api_key": each} for each in spoilt)):
        watch.rig.set_secret(secret)
        watch.rig.sync(issued)
    assert watch.rig.charged(issued) == []
    assert watch.kept()["logs"].count("Traceback") >= 5
    assert watch.leaks() == set()


def test_webhooks_leave_no_secret_whether_or_not_their_signature_holds(watch):
    assert watch.rig.sync(watch.rig.issue())
    paid = next(each for each in watch.runtime.stripe.take_webhooks() if each.type == "invoice.paid")
    secret, signed = watch.secrets["the webhook secret"], paid.headers()["stripe-signature"]
    watch.secrets["a signature"] = signed
    wrong = [signed + "0", secret, f"t=1,v1={secret}", f"t={secret}", "t", ""]
    assert {watch.rig.post(paid, {"stripe-signature": each}) for each in wrong} == {400}
    with watch.runtime.intercept(Once("webhook", "GetItem", break_every_call(BREAKAGES[1]))):
        assert watch.rig.post(paid) == 500
    assert watch.rig.post(paid) == 200
    assert watch.leaks() == set()


def test_a_leak_would_be_noticed_in_each_place(watch):
    def careless(call, proceed):
        log.info("a request came", extra={"authorization": basic(watch.secrets["the first key"])})
        raise RuntimeError(watch.secrets["the signing secret"])

    assert watch.leaks() == set()
    put(watch.system, json.dumps({"key": watch.secrets["Stripe's key"]}))
    with watch.runtime.intercept(careless), suppress(InvocationFailed):
        watch.runtime.invoke("keys", {})
    assert watch.leaks() >= {("the first key", "logs"), ("the signing secret", "failures"), ("Stripe's key", "bucket")}
