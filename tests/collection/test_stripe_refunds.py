"""A credit note's refund is made at Stripe once, or left to the operator."""

from contextlib import suppress
from datetime import timedelta
from itertools import count

import pytest

from meterwell_infra.local import InvocationFailed
from meterwell_infra.local.stripe import Refusal
from tests.collection.stripe_rig import (
    Issued,
    die,
    rig_fixture,  # noqa: F401
)


def paid(rig, *fees, **options):
    issued = rig.issue(*fees, **options)
    rig.collect(issued)
    return issued


def refund(rig, issued, **body):
    return Issued(issued.customer, rig.do(issued, "credit_notes", refund=True, **body)["id"])


def made(rig, note):
    return [
        each for each in rig.stripe.account.refunds.made if each["metadata"].get("meterwell_credit_note") == note.id
    ]


def status(rig, note):
    return rig.runtime.backend.credit_notes.get(note.id).refund_status


def mark_refunded(rig, note):
    return rig.runtime.http.post(f"/v1/credit_notes/{note.id}/refunded").status_code


@pytest.mark.api
def test_a_refund_is_made_once_wherever_its_worker_dies_or_is_overtaken_even_a_day_later(rig):
    issued, notes = paid(rig, "100"), []
    for overtaken in (False, True):
        for position in count():
            notes.append(refund(rig, issued, amount="1"))
            action = (lambda: rig.sync(notes[-1], "refund")) if overtaken else die
            with rig.at_boundary(position, action, reads=False) as passed, suppress(InvocationFailed):
                rig.sync(notes[-1], "refund")
            if len(passed) <= position:
                assert "after post refunds" in passed
                break
    rig.runtime.clock.set(rig.runtime.clock.now() + timedelta(hours=25))
    for note in notes:
        assert rig.sync(note, "refund")
        assert ([each["amount"] for each in made(rig, note)], status(rig, note)) == ([100], "succeeded")
    assert rig.books(issued) == {"cash": f"{100 - len(notes)}.00"}


def test_a_500_that_stripe_replays_neither_blocks_a_refund_nor_doubles_it(rig):
    issued = paid(rig)
    for moment in ("before", "after"):
        note = refund(rig, issued, amount="10")
        rig.fail_once("POST /v1/refunds", moment, Refusal(500, "broken"))
        assert not rig.sync(note, "refund")
        assert rig.sync(note, "refund")
        assert (len(made(rig, note)), status(rig, note)) == (1, "succeeded")


def test_a_pending_refund_is_settled_by_how_it_ends_with_or_without_a_webhook(rig):
    issued, refunds = paid(rig), rig.stripe.account.refunds
    refunds.first_status = "pending"
    good, bad = refund(rig, issued, amount="10"), refund(rig, issued, amount="5")
    rig.runtime.drain()
    assert (status(rig, good), mark_refunded(rig, good)) == ("pending", 409)
    refunds.conclude(*made(rig, bad), "failed")
    rig.stripe.take_webhooks()
    refunds.conclude(*made(rig, good), "succeeded")
    rig.runtime.drain()
    assert (status(rig, good), status(rig, bad)) == ("succeeded", "pending")
    rig.wait(hours=12)
    assert (status(rig, bad), len(refunds.made)) == ("failed", 2)
    assert rig.books(issued) == {"cash": "39.00", "customer_balance": "-5.00"}
    rig.assert_sound(issued)


def test_a_refund_is_sent_in_stripes_units_and_owed_again_if_the_bank_returns_it(rig):
    issued = paid(rig, "3.247", currency="KWD")
    note = refund(rig, issued)
    rig.runtime.drain()
    assert ([each["amount"] for each in made(rig, note)], rig.books(issued)) == ([3240], {})
    rig.stripe.account.refunds.conclude(*made(rig, note), "failed")
    webhooks = rig.stripe.take_webhooks()
    for _ in range(2):
        rig.deliver(webhooks)
        rig.runtime.drain()
    assert rig.books(issued) == {"cash": "3.240", "rounding": "0.007", "customer_balance": "-3.247"}
    rig.assert_sound(issued)


def test_a_refund_that_stripe_cannot_make_waits_for_the_operator(rig):
    outside, mixed, by_hand = rig.issue(), rig.issue(), paid(rig)
    rig.do(outside, "payments", amount="49")
    rig.do(mixed, "payments", amount="20")
    rig.collect(mixed)
    rig.sdk().refunds.create({"payment_intent": rig.copies(by_hand)[0].payment_intent})
    for issued in (outside, mixed, by_hand):
        note = refund(rig, issued, amount="30")
        assert rig.sync(note, "refund")
        assert (made(rig, note), status(rig, note), rig.news(issued)[-1]["type"]) == ([], "pending", "refund.manual")
        assert mark_refunded(rig, note) == 200


def test_a_refund_that_the_operator_made_first_is_not_made_again(rig):
    note = refund(rig, paid(rig))
    assert mark_refunded(rig, note) == 200
    assert rig.sync(note, "refund")
    assert made(rig, note) == []
