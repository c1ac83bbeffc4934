"""Exchange rates, and the invoices that are waiting for one."""

from meterwell.base.records import Page
from meterwell.catalog.exchange import ExchangeRate
from meterwell.ledger.accounts import Hold
from meterwell.services.catalog.lookups import profile_named
from meterwell.stores.aws.table import page_of
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import CustomerPaging, Paging
from meterwell_functions.web.routing import Router

router = Router()


@router.get("/v1/exchange_rates")
def list_exchange_rates(backend: Backend, query: Paging) -> Page[ExchangeRate]:
    """The table of rates, by pair and then by date."""
    return backend.exchange_rates.page(query.cursor, query.limit)


@router.get("/v1/holds")
def list_holds(backend: Backend, query: CustomerPaging) -> Page[Hold]:
    """The invoices that are due and cannot be issued, each with the reason."""
    if query.customer:
        holds = backend.ledger.account(profile_named(backend, query.customer).customer.id).holds
        return page_of(holds, query.cursor, query.limit, lambda each: each.subscription)
    return backend.holds.page(query.cursor, query.limit)
