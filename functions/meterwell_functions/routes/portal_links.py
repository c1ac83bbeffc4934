"""Making and revoking links to a customer's portal."""

from datetime import timedelta

from meterwell.base.validation import validated
from meterwell.operations.portal_links import LinkRequest, PortalLink, Revocation
from meterwell.services.catalog.lookups import profile_named
from meterwell.services.operations.portal_links import revoke_links
from meterwell.stores.backend import Backend
from meterwell_functions.pages.signing import expiry
from meterwell_functions.portal_pages.links import Reach, link_token
from meterwell_functions.web.messages import Request
from meterwell_functions.web.routing import Router

router = Router()


@router.post("/v1/customers/{id}/portal_link", "customers", reads=LinkRequest | None)
def make_portal_link(backend: Backend, id: str, request: Request) -> PortalLink:
    """A signed, expiring link to one customer's portal. The body may be left out."""
    lifetime = timedelta(seconds=validated(LinkRequest, request.json() if request.body else {}).expires_in)
    customer, expires_at = profile_named(backend, id).customer.id, expiry(backend, lifetime)
    url = f"{request.origin}/portal?link={link_token(backend, customer, lifetime, Reach.ACCOUNT)}"
    return PortalLink(customer=customer, url=url, expires_at=expires_at)


@router.post("/v1/customers/{id}/portal_link/revoke", "customers")
def revoke_portal_links(backend: Backend, id: str, idempotency_key: str | None) -> Revocation:
    """Ends, at once, every link that has been made for the customer."""
    return revoke_links(backend, id, idempotency_key)
