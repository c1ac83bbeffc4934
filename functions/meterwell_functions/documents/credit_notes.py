"""What a credit note says. Its amounts are what is credited, so they are above zero."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import total
from meterwell.base.money import apportion
from meterwell.billing.credit_notes import CreditNote, NotePiece
from meterwell.billing.exact_lines import allocate, sum_by_key
from meterwell_functions.documents.characters import lines_of
from meterwell_functions.documents.formats import Formats
from meterwell_functions.documents.referenced import NO_REFERENCES, References
from meterwell_functions.documents.view import Document, Fact, Item, Row, Total, paper, parties, tax_notes, tax_percents

_REFUNDS = {"pending": "To be refunded", "succeeded": "Refunded", "failed": "Refund not yet made"}


def credit_note_view(note: CreditNote, formats: Formats, known: References = NO_REFERENCES) -> Document:
    lines: dict[int, list[NotePiece]] = defaultdict(list)
    for piece in note.pieces:
        lines[piece.line].append(piece)
    return Document(
        kind="Credit note",
        number=note.number,
        status="",
        warning="",
        issued_at=note.issued_at,
        paper=paper(formats),
        currency=note.currency,
        facts=(
            Fact("Credit note number", note.number),
            Fact("Date of issue", formats.day(note.issued_at)),
            Fact("Credits invoice", note.invoice_number),
            Fact("Customer", note.customer),
        ),
        parties=parties(note.seller, note.buyer, "Credit to"),
        items=tuple(_item(lines[line], note.currency, formats) for line in sorted(lines)),
        totals=tuple(_totals(note, formats)),
        statements=(
            f"Reason: {note.reason}",
            *_included_taxes(note, formats),
            *tax_notes(note.tax_status, taxed=bool(note.tax)),
        ),
        notes=(f"Dates are in the {note.timezone} time zone.",),
        logo=known.logo,
        footer=lines_of(note.seller.footer),
    )


def _item(pieces: Sequence[NotePiece], currency: str, formats: Formats) -> Item:
    amount = formats.money(total(each.price for each in pieces), currency)
    return Item(
        Row(pieces[0].description or f"Line {pieces[0].line + 1}", tax=tax_percents(pieces, formats), amount=amount),
        formats.period(min(each.slot.start for each in pieces), max(each.slot.end for each in pieces)),
    )


def _totals(note: CreditNote, formats: Formats) -> Iterator[Total]:
    def money(amount: Decimal) -> str:
        return formats.money(amount, note.currency)

    yield Total("Subtotal", money(note.price))
    yield from (Total(label, money(amount)) for label, amount in _taxes(note, formats, included=False).items())
    yield Total("Total credited", money(note.total), strong=True)
    outcomes = {
        "Taken off what was due": note.off_invoice,
        _REFUNDS[note.refund_status or "pending"]: note.refund,
        "Added to your balance": note.to_balance,
    }
    yield from (Total(label, money(amount)) for label, amount in outcomes.items() if amount)


def _included_taxes(note: CreditNote, formats: Formats) -> Iterator[str]:
    for label, amount in _taxes(note, formats, included=True).items():
        yield f"The amounts include {formats.money(amount, note.currency)} of {label}."


def _taxes(note: CreditNote, formats: Formats, *, included: bool) -> dict[str, Decimal]:
    """A piece's tax is divided between its rates as the invoice's was, and the rates add up to the note's tax."""
    shares: list[tuple[tuple[str, Decimal] | None, Fraction]] = []
    pieces = [each for each in note.pieces if each.slot.tax_included == included]
    for piece in pieces:
        weights = sum_by_key(((rate.name, rate.percent), Fraction(rate.borne)) for rate in piece.rates)
        shares += allocate(Fraction(piece.tax), weights).items() or [(None, Fraction(piece.tax))]
    exact = {rate: amount for rate, amount in sum_by_key(shares).items() if amount}
    taxes = {}
    for rate, amount in zip(
        exact, apportion(list(exact.values()), total(each.tax for each in pieces), note.currency), strict=True
    ):
        base = total(each.amount for each in pieces if any((one.name, one.percent) == rate for one in each.rates))
        label = f"{rate[0]} ({formats.percent(rate[1])} of {formats.money(base, note.currency)})" if rate else "Tax"
        taxes[label] = amount
    return taxes
