"""Voids an invoice and bills again what it billed, in one booking."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import takewhile

from meterwell.base.errors import NotAllowed
from meterwell.billing.invoices import Invoice
from meterwell.billing.original_tax import returned_supplies
from meterwell.invoicing.books import Books
from meterwell.invoicing.closing import bill_corrections
from meterwell.invoicing.lifecycle import void
from meterwell.invoicing.sales import bill_charges, sell_credit
from meterwell.ledger.booking import Booking


def reissue(books: Books, invoice: Invoice, reason: str, now: datetime, others: Iterable[Invoice] = ()) -> Booking:
    """The new invoice is worked out from today's log, customer and tax rates, so it may differ from the old."""
    booking = Booking(books.account, now)
    if invoice.status != "void":
        invoice = void(booking, invoice, reason, others)
    booking = booking.then(_bill_again(books.after(booking), invoice, now))
    later = takewhile(lambda each: each.serial > invoice.serial, books.documents.newest_first())
    check_returns(invoice, later, booking.new_invoices)
    return booking


def check_returns(invoice: Invoice, later: Iterable[Invoice], again: Sequence[Invoice] | None = None) -> None:
    """A return keeps the rates of the invoice that it corrects, so what replaces that invoice must keep them too.

    `again` are the replacements. Until they are known, nothing says that they will.
    """

    def stranded(supply: str) -> bool:
        return again is None or any(rates not in _rates([invoice], supply) for rates in _rates(again, supply))

    standing = sorted((each for each in later if each.status != "void"), key=lambda each: -each.serial)
    if numbers := ", ".join(each.number for each in standing if any(map(stranded, returned_supplies(each, invoice)))):
        otherwise = "reissue it at the same rates" if again is None else "correct it with a credit note"
        raise NotAllowed(
            f"part of invoice {invoice.number} has been returned at its own tax rates, which billing it again "
            f"{'may' if again is None else 'would'} change; void {numbers} first, or {otherwise}"
        )


def _rates(invoices: Sequence[Invoice], supply: str) -> list[set[tuple[str, Decimal]]]:
    pieces = (piece for each in invoices for _, piece in each.pieces() if piece.slot.supply == supply)
    return [{(rate.rate, rate.percent) for rate in piece.rates} for piece in pieces]


def _bill_again(books: Books, voided: Invoice, now: datetime) -> Booking:
    if voided.subscription:
        return bill_corrections(
            books, next(each for each in books.profile.subscriptions if each.id == voided.subscription), now
        )
    if voided.grants is None:
        return bill_charges(books, voided.charges, now, [voided])
    if voided.grants.expires and voided.grants.expires <= now:
        raise NotAllowed(f"the credit that invoice {voided.number} sells has expired; make a new purchase")
    return sell_credit(books, voided.grants, now, [voided])
