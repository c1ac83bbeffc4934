"""Compares a customer's invoices with their copies at Stripe, and posts any payment whose webhook was missed.

Stripe rations reads. One listing covers a customer, and a customer with nothing recent or unpaid costs none.
"""

from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from itertools import takewhile

from meterwell.base.decimals import ZERO
from meterwell.base.money import round_money
from meterwell.billing.invoices import Invoice
from meterwell.payments.provider import Provider, ProviderInvoice
from meterwell.payments.stripe_units import chargeable
from meterwell.reconciliation.findings import Finding
from meterwell.services.billing.stripe_connection import payment_provider
from meterwell.services.collection.stripe_payments import post_payment
from meterwell.stores.aws.queues import Job
from meterwell.stores.backend import BookkeepingStores, PaymentStores
from meterwell.stores.collection.collections import ProviderInvoiceLink

RECENT = timedelta(days=45)
_CLOCK_SKEW = timedelta(hours=1)

Difference = tuple[str, str, str]
"""What was expected, what was found, and what that means."""


def check_invoices(stores: PaymentStores, customer: str) -> list[Finding]:
    """Nothing if there is no key. Raises Unavailable if Stripe is down."""
    if (provider := payment_provider(stores, "reconcile")) is None:
        return []
    linked = [
        (invoice, link)
        for invoice in _watched(stores, customer)
        if (link := stores.collections.get(invoice.id).link) and link.provider in (None, provider.name)
    ]
    since = min((invoice.issued_at for invoice, _ in linked), default=stores.clock.now()) - _CLOCK_SKEW
    listed = [each for payer in sorted({link.payer for _, link in linked}) for each in provider.copies(payer, since)]
    return [
        Finding(
            check="stripe_invoices", customer=customer, subject=invoice.id, expected=expected, found=found, detail=why
        )
        for invoice, link in linked
        for expected, found, why in _compare(
            stores, provider, invoice, link, [c for id, c in listed if id == invoice.id]
        )
    ]


def _watched(stores: BookkeepingStores, customer: str) -> list[Invoice]:
    account, since = stores.ledger.account(customer), stores.clock.now() - RECENT
    recent = list(takewhile(lambda each: each.issued_at >= since, stores.invoices.newest_first(customer)))
    older = {*account.unsettled, *account.overdue} - {each.id for each in recent}
    return [*map(stores.invoices.get, sorted(older)), *reversed(recent)]


def _compare(
    stores: PaymentStores,
    provider: Provider,
    invoice: Invoice,
    link: ProviderInvoiceLink,
    copies: list[ProviderInvoice],
) -> Iterator[Difference]:
    for other in copies:
        if other.id != link.id and other.status not in ("draft", "void"):
            yield link.id, other.id, f"Stripe has a second copy of {invoice.number}, which is {other.status}"
    listed = next((each for each in copies if each.id == link.id), None)
    if _difference(stores, invoice, link, listed):
        # The listing may be older than the books. Only what still differs when both are read again counts.
        invoice = stores.invoices.get(invoice.id)
        difference = _difference(stores, invoice, link, provider.find(link.id))
        if difference and stores.invoices.get(invoice.id) == invoice:
            yield difference


def _difference(
    stores: PaymentStores, invoice: Invoice, link: ProviderInvoiceLink, copy: ProviderInvoice | None
) -> Difference | None:
    name = f"{link.id}, Stripe's copy of {invoice.number},"
    if copy is None:
        return (
            (link.id, "nothing", f"{name} is gone") if invoice.amount_remaining and not invoice.debt_restored else None
        )
    if (copy.total, copy.currency) != (link.total, invoice.currency) and copy.status != "void":
        return _money(link.total, invoice.currency), _money(copy.total, copy.currency), f"{name} has another total"
    if copy.status == "paid":
        post_payment(stores, invoice, link, copy)
        posted = stores.collections.get(invoice.id).collected
        amounts = _money(posted, invoice.currency), _money(copy.collected, copy.currency)
        return (*amounts, f"{name} collected another amount than was posted") if posted != copy.collected else None
    if stores.payments.find(invoice.id, link.id):
        return "paid", copy.status, f"{name} is not paid, but its payment was posted"
    work = stores.work.get(Job(kind="collect", customer=invoice.customer, subject=invoice.id))
    if copy.status == "draft" or (work and work.not_before <= stores.clock.now()):
        return None  # on its way to being brought in step
    owed = chargeable(invoice.amount_remaining, invoice.currency)
    if invoice.debt_restored and (copy.status == "void" or copy.claimed < owed):
        return None  # a copy cannot be raised again
    expected = invoice.status if invoice.amount_remaining else "void"
    reopened = (expected, copy.status) == ("open", "uncollectible") and invoice.amount_paid > ZERO
    if copy.status != expected and not reopened:
        return expected, copy.status, f"{name} has another status"
    if copy.status != "void" and copy.claimed != owed:
        return _money(owed, invoice.currency), _money(copy.claimed, copy.currency), f"{name} asks for another amount"
    return None


def _money(amount: Decimal, currency: str) -> str:
    return f"{round_money(amount, currency):f} {currency}"
