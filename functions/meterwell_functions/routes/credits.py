"""Reading coupons, credits and top-up rules."""

from meterwell.base.records import Page
from meterwell.billing.wallet import Wallet
from meterwell.catalog.coupons import AppliedCoupon
from meterwell.catalog.credits import Credit, TopUp
from meterwell.services.catalog.lookups import owned_page, profile_named
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import CustomerPaging
from meterwell_functions.web.routing import Router

router = Router()


@router.get("/v1/coupons")
def list_coupons(backend: Backend, query: CustomerPaging) -> Page[AppliedCoupon]:
    """Coupons, by id."""
    return owned_page(backend, "coupons", lambda profile: profile.coupons, query.customer, query.cursor, query.limit)


@router.get("/v1/credits")
def list_credits(backend: Backend, query: CustomerPaging) -> Page[Credit]:
    """Credit grants as they were configured, by id."""
    return owned_page(backend, "credits", lambda profile: profile.credits, query.customer, query.cursor, query.limit)


@router.get("/v1/top_ups")
def list_top_ups(backend: Backend, query: CustomerPaging) -> Page[TopUp]:
    """Top-up rules, by id."""
    return owned_page(backend, "top_ups", lambda profile: profile.top_ups, query.customer, query.cursor, query.limit)


@router.get("/v1/customers/{id}/wallet")
def get_wallet(backend: Backend, id: str) -> Wallet:
    """What invoices have left of each credit, granted or bought, and the customer's balance."""
    return backend.ledger.account(profile_named(backend, id).customer.id).wallet
