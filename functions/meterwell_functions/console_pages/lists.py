"""All invoices, and the plans with their subscribers."""

from meterwell.base.errors import BadInput, Fault, NotFound
from meterwell.base.records import Page
from meterwell.base.validation import validated
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.services.catalog.lookups import profile_named
from meterwell.services.catalog.search import subscribers
from meterwell.services.invoicing.search import InvoiceFilter, filtered_invoices
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages import columns
from meterwell_functions.console_pages.downloads import ROWS, paged_csv, wants_csv
from meterwell_functions.console_pages.plan_yaml import as_yaml
from meterwell_functions.console_pages.sessions import Session
from meterwell_functions.console_pages.statuses import InvoiceStatus, statuses
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

PAGE_SIZE = 50

_MAX_NAME = 256

router = Router()


@router.get("/console/invoices", scope=None)
def list_invoices(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    form = {name: request.query.get(name, "")[:_MAX_NAME] for name in ("status", "customer", "from", "through")}
    try:
        wanted = validated(InvoiceFilter, {name: value for name, value in form.items() if value})
        wanted = wanted.but(customer=wanted.customer and profile_named(backend, wanted.customer).customer.id)
    except BadInput as error:
        return session.page("invoices", 422, form=form, faults=error.faults)
    except NotFound as error:
        return session.page("invoices", 404, form=form, faults=[Fault("customer", str(error))])

    def read(cursor: str | None, limit: int) -> Page[InvoiceStatus]:
        page = filtered_invoices(backend, wanted, cursor, limit)
        return Page(data=statuses(backend, page.data), next=page.next)

    if wants_csv(session):
        return paged_csv(session, "invoices", columns.INVOICE_STATUSES, lambda at: read(at, ROWS))
    return session.page("invoices", form=form, faults=[], invoices=read(session.cursor, PAGE_SIZE))


@router.get("/console/plans", scope=None)
def list_plans(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    if wants_csv(session):
        return paged_csv(session, "plans", columns.PLANS, lambda at: backend.plans.page(at, ROWS))
    return session.page("plans", plans=backend.plans.page(session.cursor, PAGE_SIZE))


@router.get("/console/plan", scope=None)
def show_plan(backend: Backend, request: Request) -> Response:
    session, former = Session.of(backend, request), bool(request.query.get("former"))
    plan = backend.catalog().latest_plan(request.query.get("id", "")[:_MAX_NAME])

    def read(cursor: str | None, limit: int) -> Page[tuple[Profile, Agreement]]:
        return subscribers(backend, plan.id, cursor, limit, former=former)

    if wants_csv(session):
        table = columns.subscriber_columns(backend.clock.now())
        return paged_csv(session, f"{plan.id}-subscribers", table, lambda at: read(at, ROWS))
    return session.page("plan", plan=plan, yaml=as_yaml(plan), former=former, rows=read(session.cursor, PAGE_SIZE))
