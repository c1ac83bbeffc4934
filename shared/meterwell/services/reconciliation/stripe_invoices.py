"""Compares a customer's invoices with their copies at Stripe, and posts whatever no webhook told of.

Stripe rations reads. One listing covers a customer's recent and unpaid invoices, and another its refunds and disputes.
"""

from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from meterwell.base.decimals import ZERO
from meterwell.base.money import round_money
from meterwell.billing.invoices import Invoice
from meterwell.payments.provider import Provider, ProviderInvoice
from meterwell.payments.stripe_units import chargeable
from meterwell.reconciliation.findings import Finding
from meterwell.services.billing.books import InvoiceReader, invoice_reader
from meterwell.services.billing.stripe_connection import payment_provider
from meterwell.services.collection.copies import is_outgrown, needs_new_copy
from meterwell.services.collection.stripe_events import collect_job, run_now
from meterwell.services.collection.stripe_payments import post_copy
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import PaymentStores
from meterwell.stores.collection.collections import Collection, ProviderInvoiceLink
from meterwell.stores.collection.payers import PayerState

RECENT = timedelta(days=45)
_MAY_GO_BACK = timedelta(days=400)
"""For how long a payment is watched for refunds and disputes."""
_CLOCK_SKEW = timedelta(hours=1)

Difference = tuple[str, str, str]
"""What was expected, what was found, and what that means."""


class _Records(NamedTuple):
    payers: list[PayerState]
    latest: Invoice | None
    watched: list[tuple[Invoice, Collection]]


def check_invoices(
    stores: PaymentStores, customer: str, reader: InvoiceReader | None = None, *, recent_key: bool = False
) -> list[Finding]:
    """Nothing if there is no key. Raises Unavailable if Stripe is down."""
    if (provider := payment_provider(stores, "reconcile", recent_key=recent_key)) is None:
        return []
    profile = stores.profiles.find(customer)
    ids = {profile.customer.stripe_customer if profile else None, stores.payers.id(customer, provider.name)}
    read = partial(_read, stores, customer, sorted(filter(None, ids)), reader or invoice_reader(stores, customer))
    if _check_payers(stores, provider, customer, records := read()):
        records = read()
    linked = [
        (invoice, collection, link)
        for invoice, collection in records.watched
        if (link := collection.link) and link.is_at(provider.name)
    ]
    since = min((invoice.issued_at for invoice, *_ in linked), default=stores.clock.now()) - _CLOCK_SKEW
    listed = [each for payer in sorted({link.payer for *_, link in linked}) for each in provider.copies(payer, since)]
    return [
        Finding(
            check="stripe_invoices", customer=customer, subject=invoice.id, expected=expected, found=found, detail=why
        )
        for invoice, collection, link in linked
        for expected, found, why in _compare(
            stores, provider, invoice, collection, link, [c for id, c in listed if id == invoice.id]
        )
    ]


def _read(stores: PaymentStores, customer: str, payers: list[str], reader: InvoiceReader) -> _Records:
    account, since = stores.ledger.account(customer), stores.clock.now() - RECENT
    recent = list(takewhile(lambda each: each.issued_at >= since, reader(account.edition)))
    older = {*account.unsettled, *account.overdue} - {each.id for each in recent}
    watched = [*map(stores.invoices.get, sorted(older)), *reversed(recent)]
    places = [stores.payers.state_place(customer, each) for each in payers]
    with stores.snapshot(*places, *(stores.collections.place(each.id) for each in watched)):
        return _Records(
            [stores.payers.state(customer, each) for each in payers],
            next(reader(account.edition), None),
            [(each, stores.collections.get(each.id)) for each in watched],
        )


def _check_payers(stores: PaymentStores, provider: Provider, customer: str, records: _Records) -> bool:
    """Look up a payment method that is not known yet, and post refunds and disputes. Returns whether there were any."""
    states, latest, since, posted = records.payers, records.latest, stores.clock.now() - _MAY_GO_BACK, False
    if states and not any(each.seen for each in states):
        run_now(stores, [Job(kind="payment_method", customer=customer)])
    for state in states if latest and latest.issued_at >= since else ():
        troubled = provider.troubled_payments(state.payer, since)
        # A payment whose only refund has failed is troubled no more.
        changed = sorted({id for id, _ in troubled.items() ^ state.troubled.items()})
        named = {name for id in changed for name in provider.trace(id)}
        for invoice in filter(None, map(stores.invoices.find, sorted(named))):
            collection = stores.collections.get(invoice.id)
            for link in collection.copies:
                if link.is_at(provider.name) and (copy := provider.find(link.id)):
                    post_copy(stores, provider, invoice, link, copy)
            refunds = (Job(kind="refund", customer=invoice.customer, subject=note) for note in collection.refunds)
            run_now(stores, [collect_job(invoice), *refunds])  # to chase it, or to follow them to their end
        if changed:
            _remember(stores, customer, state.payer, troubled)
            posted = True
    return posted


def _remember(stores: PaymentStores, customer: str, payer: str, troubled: dict[str, str]) -> None:
    payers = stores.payers
    retrying(stores.clock, lambda: stores.commit([payers.put(payers.state(customer, payer).but(troubled=troubled))]))


def _compare(
    stores: PaymentStores,
    provider: Provider,
    invoice: Invoice,
    collection: Collection,
    link: ProviderInvoiceLink,
    copies: list[ProviderInvoice],
) -> Iterator[Difference]:
    if {each.id for each in copies} - {each.id for each in collection.copies}:
        collection = stores.collections.get(invoice.id)  # a copy may have been made since it was read
    own = {each.id for each in collection.copies}
    for other in copies:
        if other.id not in own and other.status not in ("draft", "void"):
            yield link.id, other.id, f"Stripe has a second copy of {invoice.number}, which is {other.status}"
    listed = next((each for each in copies if each.id == link.id), None)
    if _difference(stores, provider, invoice, collection, link, listed):
        # The listing may be older than the books. Only what still differs when both are read again counts.
        invoice, copy = stores.invoices.get(invoice.id), provider.find(link.id)
        difference = _difference(stores, provider, invoice, stores.collections.get(invoice.id), link, copy)
        if difference and stores.invoices.get(invoice.id) == invoice:
            yield difference


def _difference(
    stores: PaymentStores,
    provider: Provider,
    invoice: Invoice,
    collection: Collection,
    link: ProviderInvoiceLink,
    copy: ProviderInvoice | None,
) -> Difference | None:
    name = f"{link.id}, Stripe's copy of {invoice.number},"
    if copy and (copy.total, copy.currency) != (link.total, invoice.currency) and copy.status != "void":
        return _money(link.total, invoice.currency), _money(copy.total, copy.currency), f"{name} has another total"
    posted = collection.posted_for(link)
    if copy and (_paid(copy) != (posted.collected, posted.outside, posted.closed) or copy.credited > posted.credited):
        post_copy(stores, provider, invoice, link, copy)
        if stores.collections.get(invoice.id).posted_for(link).undecided:
            run_now(stores, [collect_job(invoice)])
        invoice, collection = stores.invoices.get(invoice.id), stores.collections.get(invoice.id)
        posted = collection.posted_for(link)
    unpaid = copy is not None and copy.status in ("open", "uncollectible")
    if invoice.status == "open" and (
        needs_new_copy(invoice, stores.ledger.account(invoice.customer), collection, link, copy)
        or (copy and unpaid and is_outgrown(invoice, copy))
    ):
        run_now(stores, [collect_job(invoice)])
        return None
    if copy is None:
        return (
            (link.id, "nothing", f"{name} is gone") if invoice.amount_remaining and not invoice.debt_restored else None
        )
    if posted.collected != copy.collected:
        amounts = _money(posted.collected, invoice.currency), _money(copy.collected, copy.currency)
        return *amounts, f"{name} collected another amount than was posted"
    if copy.status == "paid":
        return None
    if posted.closed:
        return "paid", copy.status, f"{name} is not paid, but its payment was posted"
    return _out_of_step(stores, invoice, copy, name)


def _paid(copy: ProviderInvoice) -> tuple[Decimal, Decimal, bool]:
    return copy.collected, copy.paid_outside, copy.status == "paid"


def _out_of_step(stores: PaymentStores, invoice: Invoice, copy: ProviderInvoice, name: str) -> Difference | None:
    work = stores.work.get(collect_job(invoice))
    if copy.status == "draft" or (work and work.not_before <= stores.clock.now()):
        return None  # on its way to being brought in step
    owed = chargeable(invoice.amount_remaining, invoice.currency)
    if invoice.debt_restored and (copy.status == "void" or copy.claimed < owed):
        return None  # it was written off, so no new copy is made
    expected = invoice.status if invoice.amount_remaining else "void"
    reopened = (expected, copy.status) == ("open", "uncollectible") and invoice.amount_paid > ZERO
    if copy.status != expected and not reopened:
        return expected, copy.status, f"{name} has another status"
    if copy.status != "void" and copy.claimed != owed:
        return _money(owed, invoice.currency), _money(copy.claimed, copy.currency), f"{name} asks for another amount"
    return None


def _money(amount: Decimal, currency: str) -> str:
    return f"{round_money(amount, currency):f} {currency}"
