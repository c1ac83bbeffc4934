"""Reads the books as they stood when an invoice was issued, and works it out again from the log alone."""

from collections.abc import Iterator

from meterwell.base.errors import NotFound
from meterwell.billing.documents import Documents
from meterwell.billing.invoices import Invoice, Line
from meterwell.invoicing.books import Books
from meterwell.invoicing.explain import Recalculation
from meterwell.invoicing.explanation import Explanation
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BillingStores


def explain(stores: BillingStores, name: str) -> Explanation:
    return retrying(stores.clock, lambda: recalculation_of(stores, stores.invoices.named(name)).explained())


def numbered_line(invoice: Invoice, number: str) -> Line:
    if number not in map(str, range(len(invoice.lines))):
        raise NotFound(f"invoice {invoice.number} has no line {number!r}; its {len(invoice.lines)} count from 0")
    return invoice.lines[int(number)]


def recalculation_of(stores: BillingStores, invoice: Invoice) -> Recalculation:
    profile, basis = stores.profiles.get(invoice.customer), stores.invoice_terms.find(invoice.id)
    if basis:
        profile = profile.but(subscriptions=basis.subscriptions, coupons=basis.coupons)
    others = [stores.invoices.get(id) for id in (basis.issued if basis else ()) if id != invoice.id]
    serial = min(each.serial for each in (invoice, *others))

    def as_they_stood() -> Iterator[Invoice]:
        for each in stores.invoices.newest_first(invoice.customer, before=serial) if serial > 1 else ():
            stood = each.status == "void" and stores.invoice_terms.voided_later([each.id], serial)
            yield each.but(status="open") if stood else each

    usage = stores.log_usage(invoice.customer, stores.invoices.sequences(invoice.id))
    # Concessions and credit are checked against the invoice's own working, so no note is read.
    account = stores.ledger.account(invoice.customer).but(credit_notes=0)
    corrections, documents = basis.corrections if basis else {}, Documents(as_they_stood)
    books = Books(
        profile, stores.catalog().with_corrections(corrections), account, usage, documents, itemized_as=invoice.itemized
    )
    earlier = documents.newest_first() if corrections else ()
    last = next((each for each in earlier if each.subscription == invoice.subscription and each.status != "void"), None)
    settled = stores.invoice_terms.find(last.id) if last else None
    return Recalculation(invoice, others, books, settled.corrections if settled else {})
