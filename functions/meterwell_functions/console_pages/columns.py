"""The columns of the tables that download as CSV."""

from collections.abc import Iterator

from meterwell.billing.invoices import Invoice, Line
from meterwell.billing.unbilled_events import UnbilledEvents
from meterwell.ledger.overdue import Overdue
from meterwell.metering.responses import RejectedBatch
from meterwell.reconciliation.findings import Finding, Report
from meterwell_functions.console_pages.downloads import Columns

INVOICES: Columns[Invoice] = {
    "number": lambda each: each.number,
    "id": lambda each: each.id,
    "customer": lambda each: each.customer,
    "name": lambda each: each.buyer.name,
    "status": lambda each: each.status,
    "closed_at": lambda each: each.closed_at,
    "due_at": lambda each: each.falls_due if each.issued else None,
    "currency": lambda each: each.currency,
    "subtotal": lambda each: each.subtotal,
    "tax": lambda each: each.tax,
    "total": lambda each: each.total,
    "still_owed": lambda each: each.receivable,
}

FAILED_PAYMENTS: Columns[Overdue] = {
    "number": lambda each: each.number,
    "customer": lambda each: each.customer,
    "currency": lambda each: each.currency,
    "amount_remaining": lambda each: each.amount_remaining,
    "since": lambda each: each.since,
    "failures": lambda each: each.failures,
    "reason": lambda each: each.reason,
    "next_try": lambda each: min(each.retries, default=None),
    "policy_applied": lambda each: each.action,
    "written_off": lambda each: each.written_off,
}

UNBILLED_EVENTS: Columns[UnbilledEvents] = {
    "customer": lambda each: each.customer,
    "type": lambda each: each.type,
    "reason": lambda each: each.reason,
    "count": lambda each: each.count,
    "last_seen": lambda each: each.last_seen,
    "meter": lambda each: each.meter,
    "cause": lambda each: each.cause,
}

REJECTED_EVENTS: Columns[tuple[RejectedBatch, int]] = {
    "time": lambda row: row[0].time,
    "source": lambda row: row[0].source,
    "rejected_together": lambda row: row[0].count,
    "index": lambda row: row[0].events[row[1]].index,
    "error": lambda row: row[0].events[row[1]].error,
    "event": lambda row: row[0].events[row[1]].event,
}

FINDINGS: Columns[Finding] = {
    "customer": lambda each: each.customer,
    "check": lambda each: each.check,
    "subject": lambda each: each.subject,
    "expected": lambda each: each.expected,
    "found": lambda each: each.found,
    "detail": lambda each: each.detail,
}


def line_columns(invoice: Invoice) -> Columns[Line]:
    return {
        "number": lambda _: invoice.number,
        "kind": lambda each: each.kind,
        "description": lambda each: each.description,
        "start": lambda each: each.start,
        "end": lambda each: each.end,
        "quantity": lambda each: each.quantity,
        "unit": lambda each: each.unit,
        "currency": lambda _: invoice.currency,
        "amount": lambda each: each.amount,
    }


def rejected_rows(batch: RejectedBatch) -> Iterator[tuple[RejectedBatch, int]]:
    return ((batch, place) for place in range(len(batch.events)))


def finding_rows(report: Report) -> Iterator[Finding]:
    """A check that could not be made has a row too."""
    yield from report.findings
    for check, cause in report.unchecked.items():
        detail = f"could not be checked: {cause}"
        yield Finding(check=check, customer=report.customer, subject="", expected="", found="", detail=detail)
