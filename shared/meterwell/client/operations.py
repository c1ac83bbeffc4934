"""Calls that check a running system, replay what it set aside, and make or revoke links to the portal."""

from collections.abc import Iterator
from datetime import datetime

from meterwell.base.records import Page
from meterwell.client.connection import Connection
from meterwell.client.paths import flag, only, part
from meterwell.operations.doctor import Diagnosis, Probe
from meterwell.operations.portal_links import PortalLink, Revocation
from meterwell.operations.redrive import Discarded, RedrivePage
from meterwell.reconciliation.findings import Report, VerifyPage


class OperationsCalls(Connection):
    def reconciliations(self, customer: str | None = None) -> Iterator[Report]:
        """The customers with something wrong, or one customer's report whatever it says."""
        return self.rows(Page[Report], "/v1/reconciliations", only(customer))

    def verify(self, customer: str | None = None, *, rebuild: bool = False) -> Iterator[VerifyPage]:
        """Run every check over all days. The work is done as the results are taken, one request for each."""
        cursor = None
        while True:
            query = {**only(customer), **flag("rebuild", rebuild), "cursor": cursor}
            share = self.call(VerifyPage, "POST", "/v1/verify", query)
            yield share
            if not (cursor := share.next):
                return

    def redrive(self, *, dry_run: bool = False) -> Iterator[RedrivePage]:
        """The work is done as the results are taken, one request for each."""
        cursor = None
        while True:
            share = self.call(RedrivePage, "POST", "/v1/redrive", {**flag("dry_run", dry_run), "cursor": cursor})
            yield share
            if not (cursor := share.next):
                return

    def discard(self, id: str) -> Discarded:
        """Give up on an object that a redrive keeps."""
        return self.call(Discarded, "POST", "/v1/redrive/discard", body={"id": id})

    def diagnosis(self) -> Diagnosis:
        return self.call(Diagnosis, "GET", "/v1/doctor")

    def probe(self, id: str, time: datetime | None = None) -> Probe:
        return self.call(Probe, "GET", f"/v1/doctor/probes/{part(id)}", {"time": time.isoformat() if time else None})

    def portal_link(self, customer: str, expires_in: int | None = None) -> PortalLink:
        """A link that lasts so many seconds, or an hour."""
        body = {} if expires_in is None else {"expires_in": expires_in}
        return self.call(PortalLink, "POST", f"/v1/customers/{part(customer)}/portal_link", body=body)

    def revoke_portal_links(self, customer: str) -> Revocation:
        return self.call(Revocation, "POST", f"/v1/customers/{part(customer)}/portal_link/revoke", keyed=True)
