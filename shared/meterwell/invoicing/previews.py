"""Closes subscriptions ahead of time, in memory, to show what their invoices would be."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from meterwell.base.errors import Held
from meterwell.base.records import Page
from meterwell.billing.invoices import Invoice
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.amendments import Forecast
from meterwell.invoicing.closing import Books
from meterwell.ledger.accounts import Hold

MAX_CLOSINGS = 60


def forecast(books: Books, agreement: Agreement, at: datetime, now: datetime) -> Forecast:
    """The first invoice to close at or after an instant. Those due before it are closed first, and left out."""
    stored, made = books, dict[str, Invoice]()

    def invoices_since(of: Agreement, start: datetime) -> Sequence[Invoice]:
        return [*stored.invoices_since(of, start), *(each for each in made.values() if each.closed_at >= start)]

    def changed_since(invoice: str) -> datetime | None:
        return None if invoice in made else stored.changed_since_invoice(invoice)

    # A tax provider charges for each calculation, so a forecast uses the configured rates.
    books = replace(books, invoices_since=invoices_since, changed_since_invoice=changed_since, tax=None)
    # One invoice shows all the money, even where fees and usage will be invoiced apart.
    agreement = agreement.but(invoice_apart=False)
    first = None
    for _ in range(MAX_CLOSINGS):
        closing = books.next_closing(agreement)
        if closing is None:
            return Forecast(invoice=first) if first else Forecast(reason="nothing is left to bill")
        try:
            booking = books.close(agreement, closing, max(closing, now))
        except Held as reason:
            return Forecast(invoice=first, reason=str(reason))
        if booking.issued and closing >= at:
            draft = booking.new_invoices[0].but(status="draft", paid_at=None)
            if closing > at:
                return Forecast(invoice=first, following=draft) if first else Forecast(invoice=draft)
            first = draft
        books = replace(books, account=booking.posted())
        made |= booking.invoices
    return Forecast(reason=f"it is more than {MAX_CLOSINGS} periods away")


class NextInvoices(Page[Invoice]):
    held: tuple[Hold, ...] = ()
    """The subscriptions whose next invoice cannot be worked out yet."""


def next_invoices(books: Books, now: datetime) -> NextInvoices:
    """They are closed in memory in their real order, so no credit or waiting charge is shown on two of them."""
    books = replace(books, tax=None)  # a tax provider charges for each calculation
    invoices, held, done = list[Invoice](), list[Hold](), set[str]()
    for _ in range(MAX_CLOSINGS * len(books.profile.subscriptions)):
        coming = [(closing, agreement) for closing, agreement in books.closings() if agreement.id not in done]
        if not coming:
            break
        closing, agreement = coming[0]
        try:
            booking = books.close(agreement, closing, max(closing, now))
        except Held as why:
            held.append(Hold(customer=agreement.customer, subscription=agreement.id, closing=closing, reason=str(why)))
            done.add(agreement.id)
            continue
        invoices += [each.but(status="draft", paid_at=None) for each in booking.new_invoices]
        done |= {agreement.id} if booking.issued else set()
        books = books.after(booking)
    return NextInvoices(data=invoices, held=tuple(held))
