import json
from datetime import timedelta
from types import SimpleNamespace

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.stripe import StripeStandIn
from meterwell_infra.topology import STRIPE


@pytest.fixture
def outbox(monkeypatch):
    waiting = []
    monkeypatch.setattr(StripeStandIn, "take_webhooks", lambda _: [waiting.pop(0) for _ in waiting.copy()])
    return waiting


@pytest.fixture
def with_stripe(handlers, outbox, start):
    with LocalRuntime(start) as runtime:
        yield runtime


@pytest.fixture
def deliveries(with_stripe, handlers, outbox, start):
    """Send one webhook to a function that gives these answers, and return the minutes at which it was signed."""

    def run(*statuses, days):
        minutes, answers = [], list(statuses)

        def receive(event, _):
            minutes.append(int(event["headers"]["stripe-signature"]))
            return {"statusCode": answers.pop(0) if answers else 503}

        def sign():
            return {"Stripe-Signature": str((with_stripe.clock.now() - start) // timedelta(minutes=1))}

        handlers["webhook"] = receive
        outbox.append(SimpleNamespace(body=b"{}", headers=sign))
        with_stripe.advance(start + timedelta(days=days))
        return minutes

    return run


def test_functions_are_pointed_at_the_stand_in_and_given_its_keys(with_stripe, handlers):
    def read_settings(_, own):
        secret = own.client("secretsmanager").get_secret_value(SecretId=own.environment[STRIPE.variable])
        return [own.environment["METERWELL_STRIPE_API_BASE"], json.loads(secret["SecretString"])]

    handlers["sync"] = read_settings
    stripe = with_stripe.stripe

    assert with_stripe.invoke("sync", {}) == [
        stripe.url,
        {"api_key": stripe.api_key, "webhook_secret": stripe.webhook_secret},
    ]


def test_a_webhook_is_signed_afresh_and_sent_until_it_is_taken(deliveries):
    assert deliveries(500, 400, 204, days=1) == [0, 1, 3]


def test_a_webhook_is_given_up_after_three_days(deliveries):
    assert 71 * 60 < deliveries(days=10)[-1] <= 72 * 60


@pytest.mark.parametrize("verdict", ["decline", "accept"])
def test_a_route_decides_whether_a_customers_card_works(with_stripe, monkeypatch, verdict):
    customers = []
    monkeypatch.setattr(with_stripe.stripe, verdict, customers.append)

    answer = with_stripe.http.post(f"/_local/stripe/customers/acme%20inc/{verdict}")

    assert (answer.json()["declines"], customers) == (verdict == "decline", ["acme inc"])


def test_without_the_stand_in_there_is_no_card_to_decline(local):
    assert local.http.post("/_local/stripe/customers/acme/decline").status_code == 409
