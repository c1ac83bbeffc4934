"""Reads a customer's books from the stores."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache

from meterwell.base.errors import Conflict
from meterwell.billing.documents import Documents
from meterwell.billing.invoices import Invoice
from meterwell.catalog.profiles import Profile
from meterwell.invoicing.books import Books
from meterwell.services.billing.tax_provider import tax_provider
from meterwell.stores.backend import BillingStores, InvoicingStores
from meterwell.stores.metering.usage import StoredUsage

InvoiceReader = Callable[[int], Iterator[Invoice]]
"""A customer's invoices, newest first, and no older than an edition of its account that has been read."""


def invoice_reader(stores: InvoicingStores, customer: str) -> InvoiceReader:
    """No invoice changes without the account, so readers at one edition share one reading."""
    documents = cache(lambda _edition: Documents(lambda: stores.invoices.newest_first(customer)))
    return lambda edition: documents(edition).newest_first()


def open_books(stores: BillingStores, customer: str, profile: Profile | None = None) -> tuple[Books, StoredUsage]:
    """Good for one commit, which must check that the profile and the account are still as they were read."""
    profile = profile or stores.profiles.get(customer)
    account, usage = stores.ledger.account(customer), stores.usage(customer)

    def invoices() -> Iterator[Invoice]:
        for n, invoice in enumerate(stores.invoices.newest_first(customer) if account.invoices else ()):
            if n == 0 and invoice.serial != account.invoices:
                raise Conflict("an invoice was committed while the books were being read")
            yield invoice

    @cache
    def changed_since(invoice: str) -> datetime | None:
        return min(stores.invoices.sequences(invoice).changed_hours(usage.heads()), default=None)

    catalog, documents = stores.catalog(), Documents(invoices, lambda: stores.credit_notes.of(customer))
    return Books(profile, catalog, account, usage, documents, changed_since, tax_provider(stores, catalog)), usage
