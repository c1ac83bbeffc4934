"""Reads the books as they stood when an invoice was issued, and works it out again from the log alone."""

from collections.abc import Iterator
from datetime import datetime
from itertools import takewhile

from meterwell.billing.invoices import Invoice
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.closing import Books
from meterwell.invoicing.explain import Recalculation
from meterwell.invoicing.explanation import Explanation
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BillingStores, InvoicingStores


def explain(stores: BillingStores, name: str) -> Explanation:
    return retrying(stores.clock, lambda: recalculation_of(stores, stores.invoices.named(name)).explained())


def recalculation_of(stores: BillingStores, invoice: Invoice) -> Recalculation:
    profile, basis = stores.profiles.get(invoice.customer), stores.invoice_terms.find(invoice.id)
    if basis:
        profile = profile.but(subscriptions=basis.subscriptions, coupons=basis.coupons)
    others = [stores.invoices.get(id) for id in (basis.issued if basis else ()) if id != invoice.id]
    serial = min(each.serial for each in (invoice, *others))

    def invoices_since(_: Agreement, start: datetime) -> list[Invoice]:
        found = list(takewhile(lambda each: each.closed_at >= start, _before(stores, invoice, serial)))
        stood = stores.invoice_terms.voided_later([each.id for each in found if each.status == "void"], serial)
        return [each.but(status="open") if each.id in stood else each for each in found]

    usage = stores.log_usage(invoice.customer, stores.invoices.sequences(invoice.id))
    books = Books(profile, stores.catalog(), stores.ledger.account(invoice.customer), usage, invoices_since)
    return Recalculation(invoice, others, books)


def _before(stores: InvoicingStores, invoice: Invoice, serial: int) -> Iterator[Invoice]:
    """The subscription's earlier invoices, newest first."""
    every = stores.invoices.newest_first(invoice.customer)
    return (each for each in every if each.serial < serial and each.subscription == invoice.subscription)
