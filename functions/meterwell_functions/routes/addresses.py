"""The alerts that apply to a customer, and the addresses that they go to."""

from meterwell.base.records import Page
from meterwell.catalog.addresses import Address, Destination
from meterwell.services.catalog.lookups import profile_named
from meterwell.services.messaging import addresses
from meterwell.standing.alerts_in_force import AlertInForce, alerts_in_force
from meterwell.stores.aws.table import page_of
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import Paging
from meterwell_functions.web.routing import Router

router = Router()


@router.get("/v1/customers/{id}/alerts")
def list_alerts_in_force(backend: Backend, id: str, query: Paging) -> Page[AlertInForce]:
    """Its plans' alerts, those that you set for it and its own."""
    profile = profile_named(backend, id)
    own = backend.preferences.get(profile.customer.id).alerts
    return page_of(alerts_in_force(profile, own, backend.catalog(), backend.clock.now()), query.cursor, query.limit)


@router.get("/v1/customers/{id}/addresses", scope="admin")
def list_addresses(backend: Backend, id: str, query: Paging) -> Page[Address]:
    """Where its alerts go. It needs an admin key, since a URL may hold a secret."""
    preferences = backend.preferences.get(profile_named(backend, id).customer.id)
    return page_of(preferences.addresses, query.cursor, query.limit, lambda each: each.id)


@router.post("/v1/customers/{id}/addresses")
def add_address(backend: Backend, id: str, body: Destination) -> Address:
    """Send its alerts to an address too. An email address or a URL must then confirm."""
    return addresses.add_address(backend, profile_named(backend, id).customer.id, body, "operator")


@router.route("DELETE", "/v1/customers/{id}/addresses/{address}", "admin")
def remove_address(backend: Backend, id: str, address: str) -> Address:
    """Send nothing more to an address, whether or not it has confirmed."""
    return addresses.remove_address(backend, profile_named(backend, id).customer.id, address, remember=True)
