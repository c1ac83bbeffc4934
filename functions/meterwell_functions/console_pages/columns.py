"""The columns of the tables that download as CSV."""

from collections.abc import Callable, Iterator
from datetime import date, datetime
from decimal import Decimal

from meterwell.base.spreadsheet import Cell
from meterwell.billing.invoices import Invoice, Line
from meterwell.billing.unbilled_events import UnbilledEvents
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import PlanVersion
from meterwell.ledger.accounts import Account
from meterwell.ledger.overdue import Overdue
from meterwell.metering.responses import RejectedBatch
from meterwell.reconciliation.findings import Finding, Report
from meterwell_functions.console_pages.downloads import Columns
from meterwell_functions.console_pages.moments import Moment
from meterwell_functions.console_pages.statuses import InvoiceStatus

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


def _of_invoice(get: Callable[[Invoice], Cell | date]) -> Callable[[InvoiceStatus], Cell | date]:
    return lambda each: get(each.invoice)


def _returned(*words: str) -> Callable[[InvoiceStatus], Decimal | None]:
    return lambda each: next(filter(None, map(each.returned.get, words)), None)


INVOICE_STATUSES: Columns[InvoiceStatus] = {
    **{heading: _of_invoice(get) for heading, get in INVOICES.items()},
    "overdue": lambda each: each.overdue,
    "refunded": _returned("refunded", "part_refunded"),
    "credited": _returned("credited", "part_credited"),
    "disputed": _returned("disputed"),
    "dispute_lost": _returned("dispute_lost"),
}

HISTORY: Columns[Moment] = {
    "time": lambda each: each.time,
    "what": lambda each: each.what,
    "detail": lambda each: each.detail,
    "invoice": lambda each: each.number,
    "state": lambda each: " ".join(each.states),
    "currency": lambda each: each.currency,
    "amount": lambda each: each.amount,
}

PLANS: Columns[PlanVersion] = {
    "id": lambda each: each.id,
    "name": lambda each: each.name,
    "version": lambda each: each.version,
    "currency": lambda each: each.currency,
    "interval": lambda each: each.interval,
    "interval_count": lambda each: each.interval_count,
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


def customer_columns(now: datetime) -> Columns[tuple[Profile, Account]]:
    def plans(profile: Profile) -> str:
        return " ".join(each.terms_at(now).plan for each in profile.subscriptions if not each.end or each.end > now)

    def owes(account: Account) -> str:
        debts = (each for each in account.balances if each.account == "accounts_receivable" and each.net_debit)
        return ", ".join(f"{each.net_debit:f} {each.currency}" for each in debts)

    return {
        "id": lambda row: row[0].customer.id,
        "name": lambda row: row[0].customer.name,
        "email": lambda row: row[0].customer.email,
        "country": lambda row: row[0].customer.country,
        "plans": lambda row: plans(row[0]),
        "standing": lambda row: row[1].state,
        "owes": lambda row: owes(row[1]),
    }


def subscriber_columns(now: datetime) -> Columns[tuple[Profile, Agreement]]:
    return {
        "customer": lambda row: row[1].customer,
        "name": lambda row: row[0].customer.name,
        "subscription": lambda row: row[1].id,
        "plan_now": lambda row: row[1].terms_at(now).plan,
        "seats": lambda row: row[1].seats_at(now),
        "paused": lambda row: row[1].terms_at(now).paused,
        "start": lambda row: row[1].start,
        "end": lambda row: row[1].end,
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
