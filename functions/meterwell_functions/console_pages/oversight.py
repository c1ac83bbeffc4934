"""The pages that only report: rejected and unbilled events, and reconciliation."""

from meterwell.services.standing.unbilled_events import unbilled_events
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages import columns
from meterwell_functions.console_pages.downloads import ROWS, flattened, paged_csv, wants_csv
from meterwell_functions.console_pages.sessions import Session
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

_COUNTED = 25
_ROWS = 50
_BATCHES = 10

router = Router()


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
