"""Invoices whose payment has failed."""

from meterwell.base.instants import sortable
from meterwell.base.records import Page
from meterwell.ledger.overdue import Overdue
from meterwell.services.catalog.lookups import customer_id
from meterwell.services.collection.dunning import retry_now
from meterwell.stores.aws.table import page_of
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import CustomerPaging
from meterwell_functions.web.routing import Router

router = Router()


@router.get("/v1/dunning")
def list_overdue_invoices(backend: Backend, query: CustomerPaging) -> Page[Overdue]:
    """The invoices in dunning, by their first failure."""
    if query.customer is None:
        return backend.overdue_invoices.page(query.cursor, query.limit)
    overdue = backend.ledger.account(customer_id(backend, query.customer)).overdue
    return page_of(overdue.values(), query.cursor, query.limit, lambda each: f"{sortable(each.since)} {each.invoice}")


@router.post("/v1/invoices/{id}/retry")
def retry_payment(backend: Backend, id: str, idempotency_key: str | None) -> Overdue:
    """Try the card again now. The outcome follows as a notification."""
    return retry_now(backend, id, idempotency_key)
