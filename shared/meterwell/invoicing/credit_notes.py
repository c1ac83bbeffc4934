"""Credit notes and refunds in the books."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import EXACT, ZERO, to_decimal
from meterwell.base.errors import NotAllowed
from meterwell.base.notifications import NotificationType
from meterwell.billing.credit_notes import CreditNote, CreditNoteRequest, credit_note
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.invoices import Concession, CreditUse, Invoice
from meterwell.billing.payments import with_settled_lines
from meterwell.billing.return_limits import net_billed
from meterwell.invoicing.lifecycle import mark_paid_if_settled, mark_uncollectible, undo_write_off, use_credit
from meterwell.ledger.booking import Booking
from meterwell.ledger.entries import credit_note_entry, refund_entry


def issue_credit_note(
    booking: Booking,
    invoice: Invoice,
    request: CreditNoteRequest,
    notes: Sequence[CreditNote],
    related: Sequence[Invoice],
) -> CreditNote:
    """`notes` are the invoice's earlier ones. `related` are the invoices, itself included, that bill its sources."""
    if invoice.status in ("draft", "void"):
        raise NotAllowed(f"invoice {invoice.number} is {invoice.status}, and cannot be credited")
    was_written_off, invoice = invoice.status == "uncollectible", undo_write_off(booking, invoice)
    serial = booking.account.credit_notes + 1
    note = credit_note(invoice, request, serial, notes, related, booking.now)
    booking.account = booking.account.but(credit_notes=serial)
    booking.entries.append(credit_note_entry(note))
    booking.credit_notes.append(note)
    booking.progress(invoice, revenue=EXACT.minus(note.subtotal))
    _add_to_balance(booking, note, note.to_balance)
    if invoice.grants and invoice.status == "paid":
        _take_back_sold_credit(booking, invoice, invoice.grants.id, note.total)
    invoice = with_settled_lines(invoice, ((each.line, EXACT.add(each.amount, each.tax)) for each in note.pieces)).but(
        amount_credited=EXACT.add(invoice.amount_credited, note.total),
        amount_refunded=EXACT.add(invoice.amount_refunded, note.refund),
        amount_remaining=EXACT.subtract(invoice.amount_remaining, note.off_invoice),
        concessions=(*invoice.concessions, *_concessions(note, related)),
    )
    invoice = mark_paid_if_settled(booking, invoice) if invoice.status == "open" else booking.save_invoice(invoice)
    if was_written_off and invoice.status == "open":
        invoice = mark_uncollectible(booking, invoice)
    amounts = {"amount": f"{note.total:f}", "refund": f"{note.refund:f}"}
    booking.notify_about("credit_note.issued", invoice, note.id, credit_note=note.id, reason=note.reason, **amounts)
    return note


def settle_refund(booking: Booking, invoice: Invoice, note: CreditNote, *, succeeded: bool) -> CreditNote:
    if note.refund_status != "pending":
        raise NotAllowed(f"credit note {note.number} has no refund waiting")
    note = note.but(refund_status="succeeded" if succeeded else "failed")
    booking.entries.append(refund_entry(note, booking.now, succeeded=succeeded))
    booking.credit_notes.append(note)
    if not succeeded:
        _add_to_balance(booking, note, note.refund)
        invoice = booking.save_invoice(
            invoice.but(amount_refunded=EXACT.subtract(invoice.amount_refunded, note.refund))
        )
    type: NotificationType = "refund.succeeded" if succeeded else "refund.failed"
    booking.notify_about(type, invoice, note.id, credit_note=note.id, amount=f"{note.refund:f}")
    return note


def _add_to_balance(booking: Booking, note: CreditNote, amount: Decimal) -> None:
    use_credit(booking, [CreditUse(credit=note.currency, kind="balance", amount=EXACT.minus(amount))] if amount else [])


def _take_back_sold_credit(booking: Booking, invoice: Invoice, sold: str, amount: Decimal) -> None:
    left = booking.account.wallet.credits[sold].remaining if sold in booking.account.wallet.credits else ZERO
    if amount > left:
        raise NotAllowed(f"only {left} {invoice.currency} is left of the credit that invoice {invoice.number} sold")
    use_credit(booking, [CreditUse(credit=sold, kind="paid", amount=amount)])


def _concessions(note: CreditNote, related: Sequence[Invoice]) -> Iterator[Concession]:
    for source, amount in sum_by_key((piece.slot.source, Fraction(piece.amount)) for piece in note.pieces).items():
        billed = sum(net_billed(related, source).values())
        yield Concession(source=source, amount=to_decimal(amount), billed=to_decimal(billed))
