"""Calls that check a running system, and read what its own checks found."""

from collections.abc import Iterator

from meterwell.base.records import Page
from meterwell.client.connection import Connection
from meterwell.client.paths import flag, only
from meterwell.reconciliation.findings import Report, VerifyPage


class ReconciliationCalls(Connection):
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
