"""One-off charges, and purchases of credit."""

from meterwell.base.instants import sortable
from meterwell.base.records import Page
from meterwell.billing.invoices import Invoice
from meterwell.billing.requests import ChargeRequest, ChargeState, PurchaseRequest
from meterwell.services.catalog.lookups import profile_named
from meterwell.services.invoicing import sales
from meterwell.stores.aws.table import page_of
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import Paging
from meterwell_functions.web.routing import Router

router = Router()


@router.post("/v1/customers/{id}/charges")
def create_charge(backend: Backend, id: str, body: ChargeRequest) -> ChargeState:
    """Charge something that no plan prices, on the next invoice in its currency or on one of its own."""
    return sales.charge(backend, profile_named(backend, id).customer.id, body)


@router.get("/v1/customers/{id}/charges")
def list_charges(backend: Backend, id: str, query: Paging) -> Page[ChargeState]:
    """The charges that wait for an invoice, oldest first."""
    waiting = sales.waiting_charges(backend, profile_named(backend, id).customer.id)
    return page_of(waiting, query.cursor, query.limit, lambda each: f"{sortable(each.time)} {each.id}")


@router.route("DELETE", "/v1/customers/{id}/charges/{charge}", "admin")
def withdraw_charge(backend: Backend, id: str, charge: str) -> ChargeState:
    """Take back a charge that is still waiting."""
    return sales.withdraw_charge(backend, profile_named(backend, id).customer.id, charge)


@router.post("/v1/customers/{id}/credit_purchases")
def buy_credit(backend: Backend, id: str, body: PurchaseRequest) -> Invoice:
    """Issue an invoice for credit, which the customer gets when it is paid."""
    return sales.buy_credit(backend, profile_named(backend, id).customer.id, body)
