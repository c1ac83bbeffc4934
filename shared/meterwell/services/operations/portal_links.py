"""Revokes a customer's portal links."""

import secrets

from meterwell.operations.portal_links import Revocation
from meterwell.services.catalog.lookups import profile_named
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import PortalLinkStores
from meterwell.stores.ledger.idempotent_requests import Outcome


def revoke_links(stores: PortalLinkStores, name: str, request_id: str | None = None) -> Revocation:
    """Asking again by its id spares the links that were made since."""
    customer = profile_named(stores, name).customer.id
    asked = (customer, "revocation", request_id or "", None)

    def attempt() -> Revocation:
        if request_id and (done := stores.idempotent_requests.find(*asked)) and done.revocation:
            return done.revocation
        revocation = Revocation(customer=customer, revoked_at=stores.clock.now(), generation=secrets.token_hex(8))
        remembered = [stores.idempotent_requests.add(*asked, Outcome(revocation=revocation))] if request_id else []
        stores.commit([stores.revocations.put(revocation), *remembered])
        return revocation

    return retrying(stores.clock, attempt)
