"""Calls that read coupons, credits, tax rates, settings and what Stripe Tax has been told."""

from collections.abc import Iterator

from meterwell.base.records import Page
from meterwell.billing.wallet import Wallet
from meterwell.catalog.coupons import AppliedCoupon
from meterwell.catalog.credits import Credit, TopUp
from meterwell.catalog.policies import Policies
from meterwell.catalog.taxes import TaxRate
from meterwell.client.connection import Connection
from meterwell.client.paths import only, part
from meterwell.invoicing.tax_filings import Filing


class CatalogCalls(Connection):
    def coupons(self, customer: str | None = None) -> Iterator[AppliedCoupon]:
        return self.rows(Page[AppliedCoupon], "/v1/coupons", only(customer))

    def credits(self, customer: str | None = None) -> Iterator[Credit]:
        """The grants as they were configured. `wallet` says what is left."""
        return self.rows(Page[Credit], "/v1/credits", only(customer))

    def top_ups(self, customer: str | None = None) -> Iterator[TopUp]:
        return self.rows(Page[TopUp], "/v1/top_ups", only(customer))

    def wallet(self, customer: str) -> Wallet:
        return self.call(Wallet, "GET", f"/v1/customers/{part(customer)}/wallet")

    def tax_rates(self) -> Iterator[TaxRate]:
        return self.rows(Page[TaxRate], "/v1/tax_rates")

    def settings(self) -> Policies:
        return self.call(Policies, "GET", "/v1/settings")

    def tax_filings(self, customer: str) -> Iterator[Filing]:
        return self.rows(Page[Filing], f"/v1/customers/{part(customer)}/tax_filings")
