"""Runs the examples of docs/guides/moving-over.md with each product's own client, against a server on loopback."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import METER, Driver, Once, configuration
from tests.manual import page

pytestmark = pytest.mark.sdks

ROOT = Path(__file__).parents[2]
EXAMPLES = dict(re.findall(r"## (\w+)\n\n```python\n(.*?)```", page("guides/moving-over.md"), re.DOTALL))

# What each client raises for a bad key and for a bad event, and a call that sends a bad event.
REFUSALS = {
    "Stripe": (
        "AuthenticationError",
        "InvalidRequestError.*event_name cannot be empty",
        'meters.v1.billing.meter_events.create({"event_name": " ", "payload": {"stripe_customer_id": "cus_1"}})',
    ),
    "Lago": (
        "LagoApiError.*401",
        "LagoApiError.*code.*value_is_mandatory",
        'lago.events.create(Event(transaction_id="e2", external_subscription_id="acme-pro", code=" "))',
    ),
    "OpenMeter": (
        "ClientAuthenticationError",
        "HttpResponseError.*subject cannot be empty",
        'event.subject = " "; openmeter.events.ingest_events_json([event])',
    ),
    "CloudEvents": (
        "HTTPError: 401",
        "HTTPError: 400",
        'del event["subject"]; headers, body = to_binary(event)\n'
        "requests.post(address, data=body, headers=headers | auth).raise_for_status()",
    ),
    "Orb": (
        "AuthenticationError",
        "BadRequestError.*event_name cannot be empty",
        'orb.events.ingest(events=[event | {"event_name": " "}])',
    ),
}


@pytest.fixture
def served():
    with LocalRuntime(None, stripe=False) as runtime:
        system = Driver(runtime)
        document = configuration(customer={"stripe_customer": "cus_1"})
        system.apply(
            document
            | {
                "meters": [METER, METER | {"id": "tokens", "value": "tokens"}],
                "subscriptions": [document["subscriptions"][0] | {"start": runtime.clock.now().date().isoformat()}],
            }
        )
        with LocalServer(runtime, 0) as server:
            yield system, server.url


def run(code, url, key):
    program = f"URL, KEY = {url!r}, {key!r}\n{code}"
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    command = [ROOT / ".venv/sdks/bin/python", "-I", "-c", program]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def used(system, meter):
    system.runtime.drain()
    return system.usage(meter, "2020-01-01T00:00:00Z", f"{system.runtime.clock.now().year + 2}-01-01T00:00:00Z")


@pytest.mark.parametrize("product", REFUSALS)
def test_the_documented_lines_count_once_and_a_refusal_is_the_clients_own_error(served, product):
    system, url = served
    unauthorized, invalid, bad_call = REFUSALS[product]
    assert re.search(unauthorized, run(EXAMPLES[product], url, "mw_wrong").stderr, re.DOTALL)
    assert used(system, "calls") == 0

    sent = run(EXAMPLES[product] * 2 + 'print("sent")\n' + bad_call, url, system.runtime.api_key)
    assert sent.stdout == "sent\n", sent.stderr
    assert re.search(invalid, sent.stderr, re.DOTALL), sent.stderr
    assert (used(system, "calls"), used(system, "tokens")) == ((5, 0) if product == "Stripe" else (1, 5))


@pytest.mark.parametrize("product", ["Stripe", "Orb"])
def test_a_client_retries_after_a_lost_reply_and_the_event_counts_once(served, product):
    def lose_the_reply(call, proceed):
        proceed()
        raise call.error("InternalFailure", status=400)

    system, url = served
    code = EXAMPLES[product].replace('"identifier": "e1", ', "").replace("URL})", "URL}, max_network_retries=2)")
    with system.runtime.intercept(hook := Once("ingest", "PutRecords", lose_the_reply)):
        sent = run(code, url, system.runtime.api_key)
    assert (hook.fired, sent.returncode) == (True, 0), sent.stderr
    assert (used(system, "calls"), system.metric("Duplicates")) == (5 if product == "Stripe" else 1, 1)
