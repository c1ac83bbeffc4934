"""Finding a customer, and all about one."""

from itertools import islice

from meterwell.base.records import Page
from meterwell.catalog.profiles import Profile
from meterwell.ledger.accounts import Account
from meterwell.services.catalog.lookups import profile_named
from meterwell.services.catalog.search import search_customers
from meterwell.services.invoicing.search import invoices_numbered
from meterwell.services.metering.recent_events import recent_events
from meterwell.services.standing.refresh import current_standing
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages import columns
from meterwell_functions.console_pages.downloads import ROWS, paged_csv, wants_csv
from meterwell_functions.console_pages.history import History
from meterwell_functions.console_pages.sessions import Session
from meterwell_functions.console_pages.statuses import statuses
from meterwell_functions.routes.portal_links import make_portal_link
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

PAGE_SIZE = 50

_INVOICES = 6
_MOMENTS = 25
_EVENTS = 10
_MAX_NAME = 256
_MAX_SEARCH = 280  # an invoice's number is longer than its customer's id

router = Router()


@router.get("/console/customers", scope=None)
def list_customers(backend: Backend, request: Request) -> Response:
    session, search = Session.of(backend, request), request.query.get("q", "").strip()[:_MAX_SEARCH]

    def read(cursor: str | None, limit: int) -> Page[tuple[Profile, Account]]:
        found = search_customers(backend, search, cursor, limit)
        accounts = backend.ledger.accounts([each.customer.id for each in found.data])
        return Page(data=[(each, accounts[each.customer.id]) for each in found.data], next=found.next)

    if wants_csv(session):
        return paged_csv(session, "customers", columns.customer_columns(backend.clock.now()), lambda at: read(at, ROWS))
    invoices = invoices_numbered(backend, search) if search and not session.cursor else []
    return session.page(
        "customers", search=search, customers=read(session.cursor, PAGE_SIZE), invoices=statuses(backend, invoices)
    )


@router.get("/console/customer", scope=None)
def show_customer(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    profile = profile_named(backend, request.query.get("id", "")[:_MAX_NAME])
    id = profile.customer.id
    account = backend.ledger.account(id)
    history = History(session, profile, account)
    return session.page(
        "customer",
        profile=profile,
        standing=current_standing(backend, profile),
        account=account,
        invoices=statuses(backend, list(islice(backend.invoices.newest_first(id), _INVOICES))),
        kinds=list(history.kinds),
        moments=history.page(None, None, _MOMENTS),
        events=recent_events(backend, id, _EVENTS),
        report=backend.reconciliations.get(id).report(),
        portal=make_portal_link(backend, id, request) if session.may_act else None,  # its holder acts as the customer
        zone=profile.customer.timezone,
    )


@router.get("/console/history", scope=None)
def show_history(backend: Backend, request: Request) -> Response:
    session, kind = Session.of(backend, request), request.query.get("show") or None
    profile = profile_named(backend, request.query.get("customer", "")[:_MAX_NAME])
    history = History(session, profile, backend.ledger.account(profile.customer.id))
    if wants_csv(session):
        return paged_csv(session, "history", columns.HISTORY, lambda at: history.page(kind, at, PAGE_SIZE))
    return session.page(
        "history",
        customer=profile.customer,
        kind=kind,
        kinds=list(history.kinds),
        moments=history.page(kind, session.cursor, PAGE_SIZE),
        zone=profile.customer.timezone,
    )
