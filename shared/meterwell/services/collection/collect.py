"""Gives an invoice one payable copy at the payment provider at a time, and has it charged.

Idempotency keys expire and search lags, so neither is relied on. A run builds a whole draft of its own, and the first
to record one wins. Only that copy is finalized, nothing is added to it, and the provider takes no more than it asks.
"""

from datetime import datetime, timedelta

from meterwell.base.decimals import total
from meterwell.billing.invoices import Invoice
from meterwell.collection.shadow_invoices import shadow_lines
from meterwell.payments.bills import bill_for
from meterwell.payments.provider import KeyRemoved, Provider
from meterwell.services.billing.stripe_connection import payment_provider
from meterwell.services.collection.announcements import announce_hold
from meterwell.services.collection.charge import HOLD_CHECK, Collector
from meterwell.services.collection.payment_methods import payer_for, payer_reads
from meterwell.services.collection.stripe_payments import post_copy
from meterwell.stores.aws.due_work import Work
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.backend import DunningStores, InvoicingStores, MeterPushStores, PaymentStores
from meterwell.stores.collection.collections import Collection, ProviderInvoiceLink

_UNDECIDED_CHECK = timedelta(days=1)


def collect_reads(stores: DunningStores, job: Job) -> list[Place]:
    collection, invoice = stores.collections.place(job.subject), stores.invoices.place(job.subject)
    return [collection, collection, invoice, *payer_reads(stores, job.customer)]


def collect(stores: DunningStores, work: Work) -> datetime | None:
    id, provider = work.job.subject, payment_provider(stores)
    if provider is None:
        retrying(stores.clock, lambda: _leave_in_shadow(stores, id))
        return None
    for link in stores.collections.get(id).earlier:
        if link.is_at(provider.name) and (copy := provider.find(link.id)):
            post_copy(stores, provider, stores.invoices.get(id), link, copy)
    again_at, collection = retrying(stores.clock, lambda: _collect(stores, provider, id))
    if any(each.undecided for each in collection.posted.values()):
        return min(filter(None, (again_at, stores.clock.now() + _UNDECIDED_CHECK)))  # a dispute's webhook may be lost
    return again_at


def _is_closed(stores: PaymentStores, collection: Collection, link: ProviderInvoiceLink) -> bool:
    """An earlier release left only the payment to show it."""
    return collection.posted_for(link).closed or bool(stores.payments.find(collection.invoice, link.id))


def _leave_in_shadow(stores: PaymentStores, id: str) -> None:
    collection = stores.collections.get(id)
    account = stores.ledger.account(stores.invoices.get(id).customer)
    invoice, link = stores.invoices.get(id), collection.link
    if not _is_closed(stores, collection, link) if link else collection.runs and invoice.status == "open":
        raise KeyRemoved(f"{id} may already be at Stripe, and the Stripe secret no longer has an api_key")
    if invoice.shadow or invoice.status != "open":
        return
    # Storing the collection makes this and `_collect` exclude each other.
    marked = stores.invoices.replace(invoice.but(shadow=True))
    stores.commit([stores.collections.put(collection), marked, *stores.ledger.post(account)])


def _collect(stores: DunningStores, provider: Provider, id: str) -> tuple[datetime | None, Collection]:
    """When to look again, and the collection as it was last read."""
    collection = stores.collections.get(id)  # before the invoice, so that the commit also locks `shadow`
    invoice, link = stores.invoices.get(id), collection.link
    if link is None:
        if invoice.shadow or invoice.status != "open":
            return None, collection
        if invoice.replaces and not collection.earlier:
            if reason := _clear_the_way(stores, provider, invoice):
                announce_hold(stores, invoice, reason)
                return stores.clock.now() + HOLD_CHECK, collection
            invoice = stores.invoices.get(id)  # an old copy's payment may have settled it
            if invoice.status != "open":
                return None, collection
        collection = collection.but(runs=collection.runs + 1)
        stores.commit([stores.collections.put(collection)])
        link = _draft(stores, provider, invoice, collection.but(edition=collection.edition + 1))
    collector = Collector(stores, provider, invoice, collection, link)
    return collector.collect(), collector.collection


def _clear_the_way(stores: PaymentStores, provider: Provider, invoice: Invoice) -> str | None:
    """Void the copies of what it bills again, or post their payments. Returns why it cannot be collected yet."""
    replaced = _replaced(stores, invoice)
    for old in replaced:
        collection = stores.collections.get(old.id)
        if (link := collection.link) is None:
            continue
        # The copy of a void invoice needs another look only while a payment keeps it from being voided.
        if not _is_closed(stores, collection, link) and Collector(stores, provider, old, collection, link).collect():
            return f"it bills {old.number} again, and a payment of that invoice is still clearing at Stripe"
        if invoice.grants and total(each.amount for each in stores.payments.of(old.id)) > 0:  # balance buys no credit
            return f"{old.number} was paid after all, and the customer has that money as balance; void this invoice"
    shadows = [each for each in replaced if each.shadow]
    if shadows and (lines := shadow_lines(invoice, shadows)):
        numbers, options = ", ".join(each.number for each in shadows), " ".join(f"--line {n}" for n in lines)
        return (
            f"it bills again what was issued in shadow on {numbers}; "
            f"take that off with `meterwell credit-notes create {invoice.number} {options}`"
        )
    return None


def _replaced(stores: InvoicingStores, invoice: Invoice) -> list[Invoice]:
    """The void invoices that it bills again, and those that they billed again."""
    found, waiting = dict[str, Invoice](), list(invoice.replaces)
    while waiting:
        if (id := waiting.pop()) not in found:
            found[id] = stores.invoices.get(id)
            waiting += found[id].replaces
    return sorted(found.values(), key=lambda each: each.serial)


def _draft(stores: MeterPushStores, provider: Provider, invoice: Invoice, begun: Collection) -> ProviderInvoiceLink:
    """The first link to be recorded, which may be another run's."""
    customer, run = stores.profiles.get(invoice.customer).customer, f"{invoice.id}#{begun.runs}"
    known = [begun]  # it is read again only if someone else has stored it

    def record(link: ProviderInvoiceLink) -> ProviderInvoiceLink:
        collection = known.pop() if known else stores.collections.get(invoice.id)
        if collection.link is None:
            stores.commit([stores.collections.put(collection.but(link=link))])
        return collection.link or link

    payer = payer_for(stores, provider, customer, run)
    owed = provider.chargeable(invoice.amount_remaining, invoice.currency)
    link = ProviderInvoiceLink(
        id=provider.draft(bill_for(invoice), payer, run), payer=payer, total=owed, provider=provider.name
    )
    return retrying(stores.clock, lambda: record(link))
