"""Credit notes and refunds in the books."""

import math
from collections.abc import Hashable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import EXACT, ZERO, to_decimal
from meterwell.base.errors import NotAllowed
from meterwell.base.money import minor_unit
from meterwell.base.notifications import NotificationType
from meterwell.billing.concessions import Concessions
from meterwell.billing.credit_notes import CreditNote, CreditNoteRequest, Limit, credit_note
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.history import BillingHistory
from meterwell.billing.invoices import CONCESSION, Concession, CreditUse, Invoice
from meterwell.billing.net_amounts import LinePart, item_of
from meterwell.billing.payments import with_settled_lines
from meterwell.invoicing.lifecycle import mark_paid_if_settled, mark_uncollectible, undo_write_off, use_credit
from meterwell.ledger.booking import Booking
from meterwell.ledger.entries import credit_note_entry, refund_entry


def issue_credit_note(
    booking: Booking,
    invoice: Invoice,
    request: CreditNoteRequest,
    notes: Sequence[CreditNote],
    invoices: Sequence[Invoice],
    *,
    paid_back: bool = False,
) -> CreditNote:
    """`notes` and `invoices` are all of the customer's. One that is `paid_back` already takes nothing off the debt."""
    if invoice.status in ("draft", "void"):
        raise NotAllowed(f"invoice {invoice.number} is {invoice.status}, and cannot be credited")
    was_written_off, invoice = invoice.status == "uncollectible", undo_write_off(booking, invoice)
    serial = booking.account.credit_notes + 1
    # An invoice that is void counts until it has been billed again.
    invoices = [each.but(status="open") if booking.account.replacements(each) is None else each for each in invoices]
    history = BillingHistory(invoices, notes)
    own = [each for each in notes if each.invoice == invoice.id]
    note = credit_note(invoice, request, serial, own, _limits(invoice, history), booking.now, paid_back)
    note = note.but(invoices_before=booking.account.invoices)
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
        concessions=(*invoice.concessions, *_concessions(note, invoice, history)),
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


def _limits(invoice: Invoice, history: BillingHistory) -> list[Limit]:
    """No more than the customer still bears, for a line and for its source, after every true-up, credit and note."""
    amounts = history.amounts(history.standing, lambda _, piece: Fraction(piece.price), less_notes=True)
    borne = sum_by_key(((slot.subscription, slot.source), amount) for slot, amount in amounts.items())
    concessions = Concessions(invoice.subscription or "", history.invoices, history.notes)
    unit = minor_unit(invoice.currency)

    def of_item(part: LinePart) -> tuple[Hashable, Fraction] | None:
        item = item_of(invoice.lines[part.line], part.slot)
        # Rounded up, since the line may have been.
        return item and (item, math.ceil(to_decimal(concessions.not_forgiven(item) / unit, 9)) * unit)

    def of_source(part: LinePart) -> tuple[Hashable, Fraction]:
        source = invoice.placed(part.slot).subscription, part.slot.source
        return source, borne[source]

    return [of_item, of_source]


def _concessions(note: CreditNote, invoice: Invoice, history: BillingHistory) -> Iterator[Concession]:
    own = (each for each in history.standing if each.subscription == invoice.subscription)
    pieces = (piece for each in own for line, piece in each.pieces() if line.key != CONCESSION)
    billed = sum_by_key((piece.slot.source, Fraction(piece.exact_price)) for piece in pieces)
    for source, amount in sum_by_key((piece.slot.source, Fraction(piece.price)) for piece in note.pieces).items():
        yield Concession(source=source, amount=to_decimal(amount), billed=to_decimal(billed[source]))
