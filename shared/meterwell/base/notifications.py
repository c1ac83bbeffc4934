"""What Meterwell tells the operator.

To add a notification, list its type here and in docs/reference/api.md. Then send it in the transaction that causes it:
with `Booking.notify` if that changes the books, and otherwise with `DueWork.announce`.
"""

from datetime import datetime
from typing import Literal

from meterwell.base.records import Instant, Record, digest

NotificationType = Literal[
    "alert.triggered", "balance.applied", "balance.paid_out", "balance.recalled", "correction.done",
    "correction.dropped", "credit.expired", "credit_note.issued", "customer.state_changed",
    "invoice.drafted", "invoice.final_notice", "invoice.held",
    "invoice.issued", "invoice.numbers_lost", "invoice.overdue", "invoice.paid", "invoice.past_due",
    "invoice.recovered", "invoice.uncollectible", "invoice.voided", "limit.reached",
    "email.bounced", "email.complained", "email.failed",
    "payment.failed", "payment.held", "payment.received", "payment.reversed", "payment.unmatched",
    "dispute.closed", "dispute.opened", "payment.lost", "payment_method.updated",
    "portal.cancelled", "portal.details_changed", "portal.plan_changed",
    "reconciliation.drift", "refund.failed", "refund.manual", "refund.succeeded", "subscription.downgraded",
    "subscription.not_moved", "subscription.restored", "tax.filing_refused", "usage.push_rejected",
    "usage.push_unconfirmed", "webhook.failed",
]  # fmt: skip

Detail = str | int | None


class Notification(Record):
    id: str
    type: str
    customer: str
    time: Instant
    data: dict[str, Detail]


class SequencedNotification(Notification):
    """A notification as the operator gets it."""

    sequence: int
    """Rises with each of the customer's notifications, in the order in which their causes were committed."""


def notification(type: NotificationType, customer: str, cause: str, time: datetime, **data: Detail) -> Notification:
    """The same cause always gives the same id, by which a receiver can drop a repeated delivery."""
    return Notification(
        id=f"ntf_{digest(type, customer, cause, length=24)}", type=type, customer=customer, time=time, data=data
    )
