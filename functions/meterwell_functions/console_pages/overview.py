"""The first page: revenue, receivables and customers from the stored totals, and the pipeline's health."""

from collections.abc import Mapping

from babel.dates import format_timedelta

from meterwell.base.errors import NotFound, UnreadableFormat
from meterwell.ledger.months import month_start
from meterwell.reporting.overview import Overview
from meterwell.services.operations.health import pipeline_health
from meterwell.services.reporting.overview import current_overview
from meterwell.services.standing.unbilled_events import unbilled_events
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages import overview_tables
from meterwell_functions.console_pages.downloads import wants_csv
from meterwell_functions.console_pages.sessions import Session
from meterwell_functions.pages.charts import Plot, percent
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

_COUNTED = 25

router = Router()


@router.get("/console", scope=None)
def show_overview(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    totals, updating = current_overview(backend)
    names = _names(backend, totals) if totals else {}
    if wants_csv(session):
        if totals is None:
            raise NotFound("the totals are being added up for the first time: try again in a minute")
        return overview_tables.as_csv(request.query.get("table", ""), totals, names)
    health = pipeline_health(backend)
    return session.page(
        "overview",
        totals=totals,
        updating=updating,
        currency=totals and _currency(totals, request.query.get("currency")),
        names=names,
        ages=overview_tables.AGES,
        health=health,
        lag=None if health.lag is None else format_timedelta(health.lag, threshold=2, format="short", locale="en"),
        drafts=backend.invoices.page_with("draft", None, None, _COUNTED),
        failed=backend.overdue_invoices.page(None, _COUNTED),
        unbilled=unbilled_events(backend, None, _COUNTED),
        findings=backend.reconciliations.page(None, _COUNTED),
        month_name=lambda month, form="%b %Y": month_start(month).strftime(form),
        plot_of=Plot,
        percent=percent,
    )


def _currency(totals: Overview, chosen: str | None) -> str | None:
    """By default, the one that most customers are billed in."""
    if chosen and chosen not in totals.customers:
        raise NotFound(f"the totals have nothing in the currency {chosen[:20]!r}")
    return chosen or max(sorted(totals.customers), key=totals.customers.__getitem__, default=None)


def _names(backend: Backend, totals: Overview) -> Mapping[str, str | None]:
    """Read now, so that the totals keep no name that has since been changed or erased."""
    try:
        profiles = backend.profiles.find_many({each.customer for each in (*totals.largest, *totals.growing)})
    except UnreadableFormat:  # ids will do, on the page that leads to the findings
        return {}
    return {id: each.customer.name for id, each in profiles.items()}
