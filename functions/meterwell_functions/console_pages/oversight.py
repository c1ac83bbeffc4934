"""The pages that only report: revenue and health, rejected and unbilled events, and reconciliation."""

from collections import defaultdict

from babel.dates import format_timedelta

from meterwell.base.instants import parse_instant
from meterwell.reporting.revenue import MonthRevenue
from meterwell.services.operations.health import pipeline_health
from meterwell.services.reporting import ledger_reports as reports
from meterwell.services.standing.unbilled_events import unbilled_events
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages import columns
from meterwell_functions.console_pages.downloads import ROWS, flattened, paged_csv, wants_csv
from meterwell_functions.console_pages.sessions import Session
from meterwell_functions.pages.charts import percent
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

CUSTOMERS_ADDED_UP = 500

_COUNTED = 25
_ROWS = 50
_BATCHES = 10

router = Router()


@router.get("/console", scope=None)
def show_overview(backend: Backend, request: Request) -> Response:
    session, health = Session.of(backend, request), pipeline_health(backend)
    revenue = reports.revenue(backend, None, None, None, None, CUSTOMERS_ADDED_UP)
    balances = reports.trial_balance(backend, None, None, None, CUSTOMERS_ADDED_UP)
    months = defaultdict[str, list[MonthRevenue]](list)
    for row in reversed(revenue.data):
        months[row.currency].append(row)
    return session.page(
        "overview",
        health=health,
        lag=None if health.lag is None else format_timedelta(health.lag, threshold=2, format="short", locale="en"),
        revenue=sorted(months.items()),
        receivable={each.currency: each.net_debit for each in balances.data if each.account == "accounts_receivable"},
        only_first=CUSTOMERS_ADDED_UP if revenue.next or balances.next else None,
        drafts=backend.invoices.page_with("draft", None, None, _COUNTED),
        failed=backend.overdue_invoices.page(None, _COUNTED),
        unbilled=unbilled_events(backend, None, _COUNTED),
        findings=backend.reconciliations.page(None, _COUNTED),
        month_name=lambda month: f"{parse_instant(f'{month}-01T00:00:00Z'):%b %Y}",
        percent=percent,
    )


@router.get("/console/rejected", scope=None)
def list_rejected(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    if wants_csv(session):
        pages = flattened(lambda at: backend.rejections.page(at, _BATCHES), columns.rejected_rows)
        return paged_csv(session, "rejected-events", columns.REJECTED_EVENTS, pages)
    return session.page("rejected", batches=backend.rejections.page(session.cursor, _BATCHES))


@router.get("/console/unbilled", scope=None)
def list_unbilled(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    if wants_csv(session):
        return paged_csv(
            session, "unbilled-events", columns.UNBILLED_EVENTS, lambda at: unbilled_events(backend, at, ROWS)
        )
    return session.page("unbilled", rows=unbilled_events(backend, session.cursor, _ROWS))


@router.get("/console/reconciliation", scope=None)
def list_findings(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    if wants_csv(session):
        pages = flattened(lambda at: backend.reconciliations.page(at, _COUNTED), columns.finding_rows)
        return paged_csv(session, "findings", columns.FINDINGS, pages)
    return session.page("reconciliation", reports=backend.reconciliations.page(session.cursor, _COUNTED))
