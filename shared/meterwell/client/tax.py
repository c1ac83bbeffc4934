"""Calls that read tax rates, settings and what Stripe Tax has been told."""

from collections.abc import Iterator

from meterwell.base.records import Page
from meterwell.catalog.policies import Policies
from meterwell.catalog.taxes import TaxRate
from meterwell.client.connection import Connection
from meterwell.client.paths import part
from meterwell.invoicing.tax_filings import Filing


class TaxCalls(Connection):
    def tax_rates(self) -> Iterator[TaxRate]:
        return self.rows(Page[TaxRate], "/v1/tax_rates")

    def settings(self) -> Policies:
        return self.call(Policies, "GET", "/v1/settings")

    def tax_filings(self, customer: str) -> Iterator[Filing]:
        return self.rows(Page[Filing], f"/v1/customers/{part(customer)}/tax_filings")
