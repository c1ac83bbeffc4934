"""Only Stripe's word on our own copy of an invoice changes the books."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.collection.stripe_rig import (
    START,
    rig_fixture,  # noqa: F401
)

UNPAID = {"accounts_receivable": "49.00"}


@pytest.fixture
def issued(rig):
    return rig.issue()


@pytest.fixture
def paid(rig, issued):
    """The undelivered webhook of the invoice's payment."""
    rig.charge_unposted(issued)
    return next(each for each in rig.stripe.take_webhooks() if each.type == "invoice.paid")


def altered(webhook, **fields):
    event = json.loads(webhook.body)
    event["data"]["object"] |= fields
    return replace(webhook, body=json.dumps(event).encode())


def test_a_webhook_needs_a_fresh_signature_over_its_own_body(rig, issued, paid):
    def signed_at(offset):
        rig.runtime.clock.set(START + offset)
        headers = paid.headers()
        rig.runtime.clock.set(START)
        return headers

    stale = signed_at(timedelta(seconds=-301))
    for headers in (
        {},
        {"stripe-signature": "t=soon,v1"},
        replace(paid, secret="whsec_other").headers(),
        altered(paid, amount_paid=1).headers(),
        stale,
        {"stripe-signature": f"{stale['stripe-signature']},t={int(START.timestamp())}"},
        signed_at(timedelta(seconds=301)),
    ):
        assert rig.post(paid, headers) == 400, headers
    assert [rig.post(replace(paid, body=body)) for body in (b"\xff", b"{", b"[]")] == [400] * 3
    assert rig.books(issued) == UNPAID
    assert rig.post(paid, signed_at(timedelta(seconds=-300))) == 200
    rig.runtime.drain()
    assert rig.books(issued) == {"cash": "49.00"}


def test_a_new_signing_secret_works_at_once_and_the_old_one_for_a_minute_at_most(rig, paid):
    def store(secret):
        rig.set_secret({"api_key": "sk_test_local", "webhook_secret": secret})

    renewed = replace(paid, secret="whsec_new")
    assert rig.post(paid) == 200
    store("whsec_new")
    assert (rig.post(renewed), rig.post(paid)) == (200, 400)
    store(paid.secret)
    rig.runtime.clock.set(rig.runtime.clock.now() + timedelta(minutes=1))
    assert (rig.post(renewed), rig.post(paid)) == (400, 200)
    rig.restore_secret()


def test_stripe_is_asked_to_try_again_until_there_is_a_signing_secret(rig, issued, paid):
    rig.set_secret({"api_key": rig.stripe.api_key, "webhook_secret": ""})
    assert rig.post(replace(paid, secret="")) == 503
    assert rig.books(issued) == UNPAID


def test_repeated_and_reordered_webhooks_leave_one_payment(rig, issued):
    rig.stripe.decline(issued.customer)
    assert rig.sync(issued)
    rig.stripe.accept(issued.customer)
    rig.runtime.clock.set(START + timedelta(days=1))
    rig.sdk().invoices.pay(rig.copies(issued)[0].id)
    rig.runtime.clock.set(START + timedelta(days=2))
    webhooks = rig.stripe.take_webhooks()
    rig.deliver([*reversed(webhooks), *webhooks])
    invoice = rig.invoice(issued)
    assert (invoice["status"], invoice["paid_at"]) == ("paid", "2026-01-02T00:00:00Z")
    assert rig.books(issued) == {"cash": "49.00"}
    assert [each["type"] for each in rig.news(issued)] == ["payment.failed", "invoice.paid", "invoice.recovered"]


def test_webhooks_about_other_objects_are_accepted_and_ignored(rig, issued, paid):
    ours = json.loads(paid.body)["data"]["object"]["metadata"]
    rig.deliver(
        [
            altered(paid, metadata=None),
            altered(paid, metadata=ours | {"meterwell_deployment": "another-stage"}),
            altered(paid, metadata=ours | {"meterwell_invoice": "unheard-of"}),
            replace(paid, body=b'{"type": "invoice.paid", "data": {"object": {"id": "in_old_api_version"}}}'),
            replace(paid, body=b'{"type": "payment_intent.canceled", "data": {"object": {}}}'),
            replace(paid, body=b'{"object": "v2.core.event", "type": "v1.billing.meter.no_meter_found"}'),
        ]
    )
    assert (rig.books(issued), rig.news(issued)) == (UNPAID, [])


def test_payment_of_a_duplicate_made_at_stripe_is_announced_and_not_posted(rig, issued, paid):
    rig.deliver([altered(paid, id="in_duplicate")])
    assert [(each["type"], each["stripe_invoice"]) for each in rig.news(issued)] == [
        ("payment.unmatched", "in_duplicate")
    ]
    assert rig.books(issued) == UNPAID


def test_what_is_posted_is_read_from_stripe_and_not_from_the_webhook(rig, issued, paid):
    rig.deliver([altered(paid, total=100, amount_due=100, amount_paid=100, currency="eur")])
    assert rig.books(issued) == {"cash": "49.00"}


def test_payment_of_another_total_does_not_settle_the_invoice(rig, issued, paid):
    rig.copies(issued)[0].lines[0]["amount"] = 100
    assert not rig.sync(issued)
    assert rig.books(issued) == UNPAID
