"""What reconciliation reports."""

from typing import Literal

from meterwell.base.records import Instant, Record

Check = Literal["counters", "rating", "ledger", "billing", "stripe_invoices", "stripe_meters"]


class Finding(Record):
    """Two records of one thing that should agree, and do not."""

    check: Check
    customer: str
    subject: str
    """What disagrees: an invoice's id, an entry's number, a currency, or a meter and a day."""
    expected: str
    found: str
    detail: str


class Report(Record):
    """What stands of all the checks of one customer so far."""

    customer: str
    checked_at: Instant | None = None
    findings: tuple[Finding, ...] = ()
    unchecked: dict[Check, str] = {}
    """The checks that could not be made when they were last tried, each with the cause."""
    holds_invoices: bool = False


class VerifyPage(Record):
    """The outcome of one request's share of a verification."""

    customer: str | None = None
    """None if there was nobody left to check."""
    findings: tuple[Finding, ...] = ()
    rebuilt: tuple[Finding, ...] = ()
    """What was found and then put right."""
    unchecked: dict[Check, str] = {}
    next: str | None = None
