"""The statuses that an invoice may move between. No code sets a status any other way."""

from typing import Any

from meterwell.base.errors import NotAllowed
from meterwell.billing.invoices import Invoice, Status

TRANSITIONS: dict[Status, frozenset[Status]] = {
    "draft": frozenset({"open", "void"}),
    "open": frozenset({"paid", "void", "uncollectible"}),
    "uncollectible": frozenset({"open", "void"}),  # money that arrives after a write-off reopens it
    "paid": frozenset({"open", "void"}),  # open if what paid it is taken back, and void only if no money was paid
    "void": frozenset(),
}


def with_status(invoice: Invoice, status: Status, **changes: Any) -> Invoice:
    if status not in TRANSITIONS[invoice.status]:
        raise NotAllowed(f"invoice {invoice.number} is {invoice.status}, and cannot become {status}")
    return invoice.but(status=status, **changes)
