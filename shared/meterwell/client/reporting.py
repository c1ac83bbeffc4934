"""Calls for the ledger, its reports and the analytics export. Those that cover every customer add up their pages."""

from collections.abc import Iterator
from datetime import datetime

from meterwell.base.records import Page
from meterwell.client.connection import Connection
from meterwell.client.paths import between, named, only
from meterwell.ledger.journal import Balance, Entry, add_up
from meterwell.reporting.ageing import Ageing
from meterwell.reporting.export_tables import ExportStarted
from meterwell.reporting.revenue import MonthRevenue, by_month
from meterwell.reporting.sellers import SellerBalance, SellerLine, by_seller


class ReportingCalls(Connection):
    def balances(self, customer: str | None = None, month: str | None = None) -> Iterator[Balance]:
        """Now, or at the end of a month such as `2026-01`."""
        return iter(
            add_up(self.rows(Page[Balance], "/v1/ledger/balances", {**only(customer), "month": month}), by_code=True)
        )

    def entries(
        self, customer: str | None = None, start: datetime | None = None, end: datetime | None = None
    ) -> Iterator[Entry]:
        return self.rows(Page[Entry], "/v1/ledger/entries", {**only(customer), **between(start, end)})

    def revenue(
        self, customer: str | None = None, first: str | None = None, last: str | None = None
    ) -> list[MonthRevenue]:
        query = {**only(customer), "from": first, "through": last}
        return by_month(self.rows(Page[MonthRevenue], "/v1/ledger/revenue", query))

    def ageing(self, customer: str | None = None) -> Iterator[Ageing]:
        return self.rows(Page[Ageing], "/v1/ledger/ageing", only(customer))

    def seller_balances(self, start: datetime | None = None, end: datetime | None = None) -> list[SellerBalance]:
        return by_seller(self.rows(Page[SellerBalance], "/v1/sellers/balances", between(start, end)))

    def seller_statement(
        self, seller: str, start: datetime | None = None, end: datetime | None = None
    ) -> Iterator[SellerLine]:
        return self.rows(Page[SellerLine], "/v1/sellers/statement", {"seller": named(seller), **between(start, end)})

    def start_export(self, customer: str | None = None) -> ExportStarted:
        """Returns at once, and the export goes on in the background."""
        return self.call(ExportStarted, "POST", "/v1/exports", only(customer))
