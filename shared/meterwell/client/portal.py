"""Calls about links to the customer portal."""

from meterwell.client.connection import Connection
from meterwell.client.paths import part
from meterwell.operations.portal_links import PortalLink, Revocation


class PortalCalls(Connection):
    def portal_link(self, customer: str, expires_in: int | None = None) -> PortalLink:
        """A link that lasts so many seconds, or an hour."""
        body = {} if expires_in is None else {"expires_in": expires_in}
        return self.call(PortalLink, "POST", f"/v1/customers/{part(customer)}/portal_link", body=body)

    def revoke_portal_links(self, customer: str) -> Revocation:
        return self.call(Revocation, "POST", f"/v1/customers/{part(customer)}/portal_link/revoke", keyed=True)
