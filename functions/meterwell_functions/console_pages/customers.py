"""Finding a customer, and all about one."""

from itertools import islice

from meterwell.services.catalog.lookups import customer_id, profile_named
from meterwell.services.standing.refresh import current_standing
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.sessions import Session
from meterwell_functions.routes.portal_links import make_portal_link
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

PAGE_SIZE = 50

_INVOICES = 12
_MAX_NAME = 256

router = Router()


@router.get("/console/customers", scope=None)
def list_customers(backend: Backend, request: Request) -> Response:
    session, search = Session.of(backend, request), request.query.get("q", "").strip()[:_MAX_NAME]
    found = backend.profiles.page_from(search, session.cursor, PAGE_SIZE)
    if search and not session.cursor and not (owner := customer_id(backend, search)).startswith(search):
        found = found.but(data=[backend.profiles.get(owner), *found.data])
    accounts = backend.ledger.accounts([each.customer.id for each in found.data])
    return session.page("customers", search=search, profiles=found, accounts=accounts)


@router.get("/console/customer", scope=None)
def show_customer(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    profile = profile_named(backend, request.query.get("id", "")[:_MAX_NAME])
    id = profile.customer.id
    return session.page(
        "customer",
        profile=profile,
        standing=current_standing(backend, profile),
        account=backend.ledger.account(id),
        invoices=list(islice(backend.invoices.newest_first(id), _INVOICES)),
        report=backend.reconciliations.get(id).report(),
        portal=make_portal_link(backend, id, request) if session.may_act else None,  # its holder acts as the customer
        zone=profile.customer.timezone,
    )


@router.get("/console/invoices", scope=None)
def list_invoices(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    customer = profile_named(backend, request.query.get("customer", "")[:_MAX_NAME]).customer
    invoices = backend.invoices.page(customer.id, session.cursor, PAGE_SIZE)
    return session.page("invoices", customer=customer, invoices=invoices)
