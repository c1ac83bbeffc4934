"""Checks and reads Stripe's webhooks."""

import json
from datetime import datetime, timedelta
from typing import Literal

import stripe

from meterwell.base.errors import BadInput
from meterwell.payments.provider import InvoiceEvent, RefundEvent
from meterwell.payments.stripe_invoices import CREDIT_NOTE_TAG, invoice_named_by, read_invoice, tag_of

TOLERANCE = timedelta(minutes=5)

_OUTCOMES: dict[str, Literal["paid", "failed"]] = {
    "invoice.paid": "paid",
    "invoice.payment_succeeded": "paid",
    "invoice.payment_failed": "failed",
}


def check_signature(body: bytes, header: str, secret: str, now: datetime) -> None:
    if not header.isascii():  # the SDK's comparison would raise TypeError
        raise BadInput.at("Stripe-Signature", "does not match the body")
    try:
        # With no tolerance given the SDK leaves the age alone; it would measure it by the machine's clock.
        stripe.WebhookSignature.verify_header(body, header, secret)
    except (stripe.SignatureVerificationError, UnicodeDecodeError):
        # The SDK's message can describe the secret, and the caller is a stranger.
        raise BadInput.at("Stripe-Signature", "does not match the body") from None
    # The first timestamp is the one that the SDK found to be signed.
    signed_at = next(int(part.split("=")[1]) for part in header.split(",") if part.startswith("t="))
    if abs(int(now.timestamp()) - signed_at) > TOLERANCE.total_seconds():
        raise BadInput.at("Stripe-Signature", "was not made within five minutes of now")


def read_event(body: bytes, deployment: str) -> InvoiceEvent | RefundEvent | None:
    """None for an event that is not about a payment or a refund, or not about this deployment."""
    try:
        event = json.loads(body)
    except ValueError:
        event = None
    if not isinstance(event, dict):
        raise BadInput.at("body", "is not a Stripe event")
    if event.get("type") in ("refund.updated", "refund.failed"):
        note = tag_of(event["data"]["object"], CREDIT_NOTE_TAG, deployment)
        return RefundEvent(note) if note else None
    outcome = _OUTCOMES.get(event.get("type", ""))
    if outcome is None:
        return None
    copy = event["data"]["object"]
    invoice = invoice_named_by(copy, deployment)
    if invoice is None or (outcome == "paid" and copy["status"] != "paid"):  # a part payment settles nothing
        return None
    return InvoiceEvent(outcome, invoice, read_invoice(copy))
