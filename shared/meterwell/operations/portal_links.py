"""Asking for a link to a customer's portal, and revoking them."""

from pydantic import Field

from meterwell.base.records import Instant, Record
from meterwell.catalog.fields import Whole


class LinkRequest(Record):
    expires_in: Whole = Field(default=3600, ge=60, le=90 * 86_400, description="Seconds, up to 90 days.")


class PortalLink(Record):
    customer: str
    url: str
    """Whoever holds it is the customer, until it expires or is revoked."""
    expires_at: Instant


class Revocation(Record):
    customer: str
    revoked_at: Instant
    generation: str
    """Random. A link is good only if it was made under the customer's latest."""
