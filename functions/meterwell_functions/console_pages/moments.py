"""What each kind of record adds to a customer's history."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from meterwell.base.decimals import total
from meterwell.billing.credit_notes import CreditNote
from meterwell.catalog.subscriptions import Agreement, Change
from meterwell.ledger.journal import Entry
from meterwell.ledger.overdue import Overdue
from meterwell.messaging.emails import Email
from meterwell.messaging.webhook_deliveries import WebhookDelivery
from meterwell.metering.corrections import Correction
from meterwell_functions.console_pages.statuses import InvoiceStatus

_ENTRIES = {
    "payment": "Payment received",
    "payment_reversal": "Payment taken back",
    "payment_loss": "Payment lost",
    "refund": "Refund made",
    "refund_failure": "Refund failed, and added to the balance",
    "refund_returned": "Refund came back",
    "credit_note": "Credit note issued",
    "void": "Invoice voided",
    "write_off": "Debt written off",
    "recovery": "Write-off undone",
    "balance_applied": "Paid from the balance",
    "balance_recalled": "Payment from the balance undone",
    "payout": "Balance paid out",
    "credit_grant": "Credit granted",
    "credit_expiry": "Credit expired",
    "credit_reinstated": "Expired credit reinstated",
    "dispute": "Dispute closed",
}


class Moment(NamedTuple):
    time: datetime
    what: str
    """Empty for a record that tells nothing, such as a month-end entry."""
    detail: str = ""
    invoice: str | None = None
    number: str | None = None
    amount: Decimal | None = None
    currency: str | None = None
    states: tuple[str, ...] = ()
    """As they are now."""
    delivery: str | None = None
    """A webhook's, by which it can be replayed."""


def subscription_moments(subscription: Agreement) -> Iterator[Moment]:
    id, end = subscription.id, subscription.end
    yield Moment(
        subscription.start, "Subscription start", _listed(id, f"plan {subscription.plan}", _seats(subscription))
    )
    if subscription.trial_days and not (end and end <= subscription.billed_from):
        yield Moment(subscription.billed_from, "Trial end", id)
    for change in (each for each in subscription.changes if not (end and end <= each.at)):
        what = {True: "Subscription pause", False: "Subscription resumption", None: "Subscription change"}
        yield Moment(change.at, what[change.paused], _listed(id, *_changes(change)))
    if end:
        yield Moment(end, "Subscription end", id)


def _seats(subscription: Agreement) -> str | None:
    return None if subscription.seats == 1 else f"{subscription.seats} seats"


def _changes(change: Change) -> Iterator[str | None]:
    yield change.plan and f"to plan {change.plan}"
    yield None if change.seats is None else f"to {change.seats} {'seat' if change.seats == 1 else 'seats'}"
    yield None if change.overrides is None else "negotiated prices changed"
    yield None if change.anchor is None else "billing day moved"


def invoice_moment(status: InvoiceStatus) -> Moment:
    each = status.invoice
    what, about = "Invoice issued" if each.issued else "Invoice drafted", each.cause.replace("_", " ")
    detail = _listed(each.subscription, None if each.cause == "period" else about, each.void_reason)
    return Moment(each.issued_at, what, detail, each.id, each.number, each.total, each.currency, tuple(status.words))


def entry_moment(entry: Entry, notes: Mapping[str, CreditNote]) -> Moment:
    """An invoice is told from its own record, since a draft or one for nothing has no entry."""
    what, amount = _ENTRIES.get(entry.kind, ""), total(each.debit for each in entry.postings)
    moment = Moment(entry.posted_at or entry.time, what, amount=amount, currency=entry.currency)
    if any(each.account == "disputed_funds" and each.debit for each in entry.postings):
        moment = moment._replace(what="Dispute opened")
    if note := notes.get(entry.reference):
        moment = moment._replace(detail=note.number, invoice=note.invoice, number=note.invoice_number)
        if entry.kind == "credit_note":
            states = (f"refund_{note.refund_status}",) if note.refund_status else ()
            return moment._replace(detail=_listed(note.number, note.reason), amount=note.total, states=states)
        return moment
    if entry.kind == "payout" or entry.kind.startswith("credit_"):
        return moment._replace(detail=entry.reference)
    moment = moment._replace(invoice=entry.reference, number=entry.invoice_number)
    return moment._replace(amount=None, currency=None) if entry.kind == "void" else moment


def overdue_moment(debt: Overdue) -> Moment:
    what = "Payment failed" if debt.failures else "Invoice fell due"
    return Moment(debt.since, what, debt.reason or "", debt.invoice, debt.number, debt.amount_remaining, debt.currency)


def correction_moment(correction: Correction) -> Moment:
    taken = f"{correction.voided} {'event' if correction.voided == 1 else 'events'}"
    taken = taken if correction.quantity_voided is None else f"{correction.quantity_voided:f} units"
    return Moment(correction.asked_at, "Usage voided", _listed(taken, correction.reason), states=(correction.state,))


def email_moment(email: Email) -> Moment:
    detail = _listed(email.to, email.reason and email.reason.replace("_", " "))
    what = f"Email: {email.kind.replace('_', ' ')}"
    return Moment(email.created_at, what, detail, email.invoice, email.number, states=(email.status,))


def webhook_moment(delivery: WebhookDelivery) -> Moment:
    answer = delivery.last_answer and delivery.last_answer.status
    detail = _listed(delivery.endpoint, f"answered {answer}" if answer else None)
    what = f"Webhook: {delivery.notification.type}"
    return Moment(delivery.created_at, what, detail, states=(delivery.status,), delivery=delivery.id)


def _listed(*parts: str | None) -> str:
    return " · ".join(filter(None, parts))
