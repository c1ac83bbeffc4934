"""Reads a customer's books from the stores."""

from datetime import datetime
from itertools import chain, takewhile

from meterwell.base.errors import Conflict
from meterwell.billing.invoices import Invoice, invoice_id
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.closing import Books
from meterwell.services.billing.tax_provider import tax_provider
from meterwell.stores.backend import BillingStores
from meterwell.stores.metering.usage import StoredUsage


def open_books(stores: BillingStores, customer: str, profile: Profile | None = None) -> tuple[Books, StoredUsage]:
    """Good for one commit, which must check that the profile and the account are still as they were read."""
    profile = profile or stores.profiles.get(customer)
    account, usage = stores.ledger.account(customer), stores.usage(customer)

    def invoices_since(agreement: Agreement, start: datetime) -> list[Invoice]:
        if not account.invoices:
            return []
        invoices = stores.invoices.newest_first(customer)
        newest = next(invoices, None)
        if newest is None or newest.id != invoice_id(customer, account.invoices):
            raise Conflict("an invoice was committed while the books were being read")
        own = (invoice for invoice in chain([newest], invoices) if invoice.subscription == agreement.id)
        return list(takewhile(lambda invoice: invoice.closed_at >= start, own))

    def changed_since(invoice: str) -> datetime | None:
        return min(stores.invoices.sequences(invoice).changed_hours(usage.heads()), default=None)

    catalog = stores.catalog()
    return Books(profile, catalog, account, usage, invoices_since, changed_since, tax_provider(stores, catalog)), usage
