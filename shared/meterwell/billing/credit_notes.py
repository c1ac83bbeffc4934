"""A credit note gives up part of a finalized invoice. Together, an invoice's notes never exceed it, tax included."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Literal

from pydantic import Field

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.errors import BadInput, NotAllowed
from meterwell.base.money import apportion, round_money
from meterwell.base.records import Figure, Instant, Record, digest
from meterwell.billing.exact_lines import allocate, sum_by_key
from meterwell.billing.invoices import Invoice, IssuedDocument, Piece, serial_text
from meterwell.billing.net_amounts import LinePart, net_amounts
from meterwell.billing.payments import payable_amount
from meterwell.catalog.customers import TaxStatus
from meterwell.catalog.fields import Id, Positive, Text, Whole
from meterwell.catalog.policies import Party, Seller

Limit = Callable[[LinePart], tuple[Hashable, Fraction] | None]
"""The group that a part of a line belongs to, and the most that a note may give up on that group, before added tax."""


class CreditNoteRequest(Record):
    id: Id = Field(description="Yours. Sending it again returns the same note.")
    reason: Text = Field(description="Why. It is kept with the document.")
    amount: Positive | None = Field(default=None, description="Tax included. All that is left, if left out.")
    lines: tuple[Whole, ...] = Field(default=(), description="Positions from 0, to credit only those lines.")
    refund: bool = Field(default=False, description="Pay back what was paid, instead of adding to the balance.")


class NotePiece(Piece):
    line: int
    """The position of the invoice's line that it credits, from 0."""
    description: str = ""
    """That line's."""


class CreditNote(Record, IssuedDocument):
    id: str
    number: str
    request: str
    customer: str
    invoice: str
    invoice_number: str
    seller: Seller
    buyer: Party
    reason: str
    currency: str
    issued_at: Instant
    timezone: str = "UTC"
    tax_status: TaxStatus = "taxable"
    pieces: tuple[NotePiece, ...]
    subtotal: Figure
    tax: Figure
    total: Figure
    off_invoice: Figure
    """`total` goes first against what was still owed, and the rest is `refund` or goes `to_balance`."""
    refund: Figure
    to_balance: Figure
    refund_status: Literal["pending", "succeeded", "failed"] | None = None
    refund_returned: bool = False
    """Its refund failed after it had been posted as made."""
    invoices_before: int | None = None
    """How many invoices its customer had."""

    @property
    def price(self) -> Decimal:
        """The sum of its pieces as the buyer is shown them: with any tax that was included."""
        return total((each.tax for each in self.pieces if each.slot.tax_included), self.subtotal)


def credit_note_id(customer: str, serial: int) -> str:
    return f"cn_{digest(customer, length=20)}_{serial}"


def credit_note(
    invoice: Invoice,
    request: CreditNoteRequest,
    serial: int,
    notes: Sequence[CreditNote],
    limits: Sequence[Limit],
    now: datetime,
    paid_back: bool = False,
) -> CreditNote:
    """Each note divides what the earlier ones left, so the last one ends exactly on the invoice's figures."""
    currency = invoice.currency
    left = _creditable(invoice, request, notes, limits)
    most = round_money(
        min(sum(left.values(), Fraction()), Fraction(invoice.total) - Fraction(invoice.amount_credited)), currency
    )
    amount = _checked(invoice, request.amount, most)
    shares = allocate(Fraction(amount), left)
    rounded = dict(zip(shares, apportion(list(shares.values()), amount, currency), strict=True))
    zero = round_money(0, currency)
    rates = {piece.slot: piece.rates for _, piece in invoice.pieces()}
    pieces = tuple(
        NotePiece(
            line=line,
            description=invoice.lines[line].description,
            slot=slot,
            exact_amount=rounded.get(LinePart(line, slot, False), zero),
            amount=rounded.get(LinePart(line, slot, False), zero),
            tax=rounded.get(LinePart(line, slot, True), zero),
            rates=rates.get(slot, ()),
        )
        for line, slot in dict.fromkeys((part.line, part.slot) for part, each in rounded.items() if each)
    )
    off_invoice = round_money(ZERO if paid_back else min(amount, invoice.receivable), currency)
    rest = EXACT.subtract(amount, off_invoice)
    refund = min(rest, EXACT.subtract(invoice.amount_paid, invoice.amount_refunded)) if request.refund else zero
    if request.refund and refund <= 0:
        raise NotAllowed(f"this note would refund nothing: invoice {invoice.number} has no payment left to cover it")
    return CreditNote(
        id=credit_note_id(invoice.customer, serial),
        number=f"{invoice.customer}-CN{serial_text(serial)}",
        request=request.id,
        customer=invoice.customer,
        invoice=invoice.id,
        invoice_number=invoice.number,
        seller=invoice.seller,
        buyer=invoice.buyer,
        reason=request.reason,
        currency=currency,
        issued_at=now,
        timezone=invoice.timezone,
        tax_status=invoice.tax_status,
        pieces=pieces,
        subtotal=total((each.amount for each in pieces), zero),
        tax=total((each.tax for each in pieces), zero),
        total=amount,
        off_invoice=off_invoice,
        refund=refund,
        to_balance=EXACT.subtract(rest, refund),
        refund_status="pending" if refund else None,
    )


def _checked(invoice: Invoice, wanted: Decimal | None, most: Decimal) -> Decimal:
    if most <= 0:
        raise NotAllowed(f"nothing is left to credit on invoice {invoice.number}")
    amount = most if wanted is None else payable_amount(wanted, invoice.currency)
    if amount > most:
        raise NotAllowed(f"at most {most} {invoice.currency} is left to credit on invoice {invoice.number}")
    return amount


def _creditable(
    invoice: Invoice, request: CreditNoteRequest, notes: Sequence[CreditNote], limits: Sequence[Limit]
) -> dict[LinePart, Fraction]:
    if beyond := [n for n in request.lines if n >= len(invoice.lines)]:
        raise BadInput.at("lines", f"invoice {invoice.number} has no line {beyond[0]}; its lines are counted from 0")
    given = (
        (LinePart(piece.line, piece.slot, is_tax), -Fraction(amount))
        for note in notes
        for piece in note.pieces
        for is_tax, amount in ((False, piece.amount), (True, piece.tax))
    )
    left = sum_by_key([*net_amounts(invoice).items(), *given])
    chosen = {
        part: each for part, each in left.items() if each > 0 and (not request.lines or part.line in request.lines)
    }
    kept = reduce(_within, limits, chosen)
    # Lines below zero for other things, such as a true-up, have lowered the invoice's subtotal and its tax.
    subtotal = Fraction(invoice.subtotal) - sum(Fraction(note.subtotal) for note in notes)
    tax = Fraction(invoice.tax) - sum(Fraction(note.tax) for note in notes)
    return {
        **_at_most(subtotal, {part: each for part, each in kept.items() if not part.is_tax}),
        **_at_most(tax, {part: each for part, each in kept.items() if part.is_tax}),
    }


def _within(left: dict[LinePart, Fraction], limit: Limit) -> dict[LinePart, Fraction]:
    groups = {part: limit(part) for part in left}
    wanted = sum_by_key(
        (groups[part], each) for part, each in left.items() if part.slot.tax_included or not part.is_tax
    )
    scales = {
        group: max(group[1], Fraction()) / each
        for group, each in wanted.items()
        if group and each > max(group[1], Fraction())
    }
    return {part: each * scales.get(group, 1) if (group := groups[part]) else each for part, each in left.items()}


def _at_most(limit: Fraction, amounts: Mapping[LinePart, Fraction]) -> dict[LinePart, Fraction]:
    return allocate(max(min(limit, sum(amounts.values(), Fraction())), Fraction()), amounts)
