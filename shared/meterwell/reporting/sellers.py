"""What a marketplace owes each of its sellers: the `seller_payable` account, seller by seller."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from meterwell.base.money import round_money
from meterwell.base.records import Figure, Instant, Record
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.invoices import Invoice
from meterwell.ledger.entries import account_for
from meterwell.ledger.journal import Entry
from meterwell.reporting.totals import totals_by

SIGNS = {"invoice": 1, "void": -1, "credit_note": -1}
"""The kinds of entry that move the account, and which way."""


class SellerBalance(Record):
    seller: str
    currency: str
    amount: Figure


class SellerLine(SellerBalance):
    """One seller's part of one journal entry. An amount below zero takes some of its share back."""

    time: Instant
    kind: str
    customer: str
    reference: str
    number: str
    """Of the invoice or the credit note."""


def seller_lines(entry: Entry, document: Invoice | CreditNote) -> Iterator[SellerLine]:
    pieces = (
        [(line.base_kind, piece) for line, piece in document.pieces()]
        if isinstance(document, Invoice)
        else [(None, piece) for piece in document.pieces]
    )
    shares = sum_by_key(
        (piece.slot.seller, Fraction(piece.amount))
        for base_kind, piece in pieces
        if piece.slot.seller and account_for(piece.slot, base_kind) == "seller_payable"
    )
    return (
        SellerLine(
            seller=seller,
            currency=entry.currency,
            amount=round_money(SIGNS[entry.kind] * share, entry.currency),
            time=entry.time,
            kind=entry.kind,
            customer=entry.customer,
            reference=document.id,
            number=document.number,
        )
        for seller, share in shares.items()
        if share
    )


def by_seller(rows: Iterable[SellerBalance]) -> list[SellerBalance]:
    amounts = (SellerBalance(seller=each.seller, currency=each.currency, amount=each.amount) for each in rows)
    return totals_by(amounts, lambda each: (each.currency, each.seller))
