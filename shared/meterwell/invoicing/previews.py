"""Closes subscriptions ahead of time, in memory, to show what their invoices would be."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from meterwell.base.decimals import total
from meterwell.base.errors import Held
from meterwell.base.instants import FOREVER
from meterwell.base.records import Page
from meterwell.billing.invoices import Invoice
from meterwell.billing.periods import period_at
from meterwell.billing.tax import TaxProvider
from meterwell.catalog.pauses import without_pauses
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.amendments import Forecast
from meterwell.invoicing.books import Books
from meterwell.invoicing.closing import bill_corrections, close_invoice
from meterwell.ledger.accounts import Hold

MAX_CLOSINGS = 60
NOTHING_LEFT = "nothing is left to bill"


def forecast(books: Books, agreement: Agreement, at: datetime, now: datetime) -> Forecast:
    """The first invoice to close at or after an instant, under some terms. Those due before it are left out."""
    # One invoice shows all the money, even where fees and usage will be invoiced apart.
    profile = books.profile.with_subscription(agreement.but(invoice_apart=False))
    profile = profile.replacing(books.profile, [each.billed_through for each in books.account.progress.values()])
    agreement = next(each for each in profile.subscriptions if each.id == agreement.id)
    # A tax provider charges for each calculation, so a forecast uses the configured rates.
    books = replace(books, profile=profile, tax=None)
    first = None
    for _ in range(MAX_CLOSINGS):
        closing = books.next_invoice_at(agreement)
        try:
            if books.needs_correction(agreement) and not (closing and closing <= now):
                booking, closing = bill_corrections(books, agreement, now), FOREVER
            elif closing:
                booking = close_invoice(books, agreement, closing, max(closing, now))
            else:
                return Forecast(invoice=first) if first else Forecast(reason=NOTHING_LEFT)
        except Held as reason:
            return Forecast(invoice=first, reason=str(reason))
        if booking.issued and closing >= at:
            draft = booking.new_invoices[0].but(status="draft", paid_at=None)
            if closing > at:
                return Forecast(invoice=first, following=draft) if first else Forecast(invoice=draft)
            first = draft
        books = books.after(booking)
    return Forecast(reason=f"it is more than {MAX_CLOSINGS} periods away")


def priced_as_of(books: Books, agreement: Agreement, at: datetime) -> tuple[str, str | None]:
    """An instant's local day and its period. A preview of acting now holds only for as long as both do."""
    period = period_at(without_pauses(agreement), books.catalog, at)
    return at.astimezone(ZoneInfo(agreement.timezone)).date().isoformat(), period.start.isoformat() if period else None


class NextInvoices(Page[Invoice]):
    held: tuple[Hold, ...] = ()
    """The subscriptions whose next invoice cannot be worked out yet."""


def next_invoices(books: Books, now: datetime, tax: TaxProvider | None = None) -> NextInvoices:
    """They are closed in memory in their real order, so no credit or waiting charge is shown on two of them."""
    books = replace(books, tax=tax)  # a tax provider charges for each calculation
    invoices, held, done = list[Invoice](), list[Hold](), set[str]()
    for _ in range(MAX_CLOSINGS * len(books.profile.subscriptions)):
        coming = [(closing, agreement) for closing, agreement in books.closings() if agreement.id not in done]
        if not coming:
            break
        closing, agreement = coming[0]
        try:
            booking = close_invoice(books, agreement, closing, max(closing, now))
        except Held as why:
            held.append(Hold(customer=agreement.customer, subscription=agreement.id, closing=closing, reason=str(why)))
            done.add(agreement.id)
            continue
        invoices += [each.but(status="draft", paid_at=None) for each in booking.new_invoices]
        done |= {agreement.id} if any(not each.interim for each in booking.new_invoices) else set()
        books = books.after(booking)
    return NextInvoices(data=invoices, held=tuple(held))


def claims_on_expired_credit(books: Books, now: datetime, tax: TaxProvider | None = None) -> dict[str, Decimal]:
    """What the next invoices will take from each credit that has expired. While one is held, all that is left."""
    expired = [each for each in books.account.wallet.credits.values() if each.expires and each.expires <= now]
    running = (each for each in books.profile.subscriptions if expired and books.next_closing(each))
    periods = (next(books.timeline(each).numbered_from(books.first_to_rate(each))) for each in running)
    start = min((each.reaches_back_to for each in periods), default=FOREVER)
    if not (expired := [each for each in expired if each.expires and each.expires >= start]):
        return {}
    coming = next_invoices(books, now, tax)
    return {
        each.id: each.remaining if coming.held else total(one.used_of(each) for one in coming.data) for each in expired
    }


def corrections(books: Books, now: datetime, *, whole_history: bool) -> list[Invoice]:
    """The invoices that would settle, now, what has changed since the last ones, or else everything. May raise Held."""
    books, invoices = replace(books, tax=None), list[Invoice]()
    for agreement in (each for each in books.profile.subscriptions if each.id in books.account.progress):
        booking = bill_corrections(books, agreement, now, first=1 if whole_history else None)
        invoices += [each.but(status="draft", paid_at=None) for each in booking.new_invoices]
        books = books.after(booking)
    return invoices
