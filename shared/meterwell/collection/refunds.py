"""A refund that the payment provider made. `sent` is the note's refund, less anything finer than its units."""

from datetime import datetime
from decimal import Decimal

from meterwell.base.decimals import EXACT
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice
from meterwell.invoicing.credit_notes import settle_refund
from meterwell.ledger.booking import Booking
from meterwell.ledger.entries import refund_entry, reversal
from meterwell.ledger.journal import Entry, postings


def refund_succeeded(booking: Booking, invoice: Invoice, note: CreditNote, sent: Decimal) -> None:
    settle_refund(booking, invoice, note, succeeded=True)
    booking.entries.append(_rounding(note, sent, booking.now))


def refund_failed(booking: Booking, invoice: Invoice, note: CreditNote, sent: Decimal) -> None:
    """A bank can send a refund back weeks after it was reported to have succeeded."""
    if returned := note.refund_status == "succeeded":
        made = (refund_entry(note, booking.now, succeeded=True), _rounding(note, sent, booking.now))
        booking.entries += [reversal(each, "refund_returned", booking.now) for each in made]
    settle_refund(booking, invoice, note.but(refund_status="pending", refund_returned=returned), succeeded=False)


def _rounding(note: CreditNote, sent: Decimal, time: datetime) -> Entry:
    cut_off = EXACT.subtract(note.refund, sent)
    lines = postings(note.currency, {"cash": cut_off}, {"rounding": cut_off})
    return refund_entry(note, time, succeeded=True).but(kind="refund_rounding", postings=lines)
