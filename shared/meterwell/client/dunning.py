"""Calls about invoices whose payment has failed."""

from collections.abc import Iterator

from meterwell.base.records import Page
from meterwell.client.connection import Connection
from meterwell.client.paths import only, part
from meterwell.ledger.overdue import Overdue


class DunningCalls(Connection):
    def overdue_invoices(self, customer: str | None = None) -> Iterator[Overdue]:
        return self.rows(Page[Overdue], "/v1/dunning", only(customer))

    def retry_payment(self, invoice: str) -> Overdue:
        return self.call(Overdue, "POST", f"/v1/invoices/{part(invoice)}/retry", keyed=True)
