"""What the tax provider's records must be told, so that its reports follow the invoices."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Literal

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.records import Figure, Record, digest
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice, Piece


class FiledLine(Record):
    supply: str
    line: str
    """The provider's id for the line of the sale."""
    amount: Figure
    tax: Figure


class Filing(Record):
    """One transaction at the provider. It is recorded before it is sent."""

    kind: Literal["sale", "return", "void"]
    document: str
    """The number of the invoice or the credit note that calls for it."""
    invoice: str
    currency: str
    basis: str
    """A sale's calculation, or else the transaction that is reversed."""
    lines: tuple[FiledLine, ...] = ()
    """What was sold, or what is returned of it. None is negative."""
    status: Literal["sending", "recorded", "refused"] = "sending"
    transaction: str | None = None
    refusal: str | None = None

    @property
    def reference(self) -> str:
        return f"{self.document[-100:]}-{self.kind}-{digest(self.document, self.basis, length=10)}"


def concerns_provider(invoice: Invoice) -> bool:
    return invoice.tax_provider == "stripe" or any(each.rate.startswith("stripe:") for each in invoice.taxes)


def next_filing(invoices: Sequence[Invoice], notes: Sequence[CreditNote], filed: Sequence[Filing]) -> Filing | None:
    """Given all of a customer's documents, oldest first, and its filings, none of which is still being sent."""
    done = {each.reference for each in filed}
    return next((each for each in _wanted(invoices, notes, filed) if each.reference not in done), None)


def _wanted(invoices: Sequence[Invoice], notes: Sequence[CreditNote], filed: Sequence[Filing]) -> Iterator[Filing]:
    recorded = [each for each in filed if each.transaction]
    void = {invoice.id for invoice in invoices if invoice.status == "void"}
    standing = [each for each in recorded if each.invoice not in void]
    for each in recorded:
        if each.invoice in void and each.kind != "void":
            yield Filing(
                kind="void",
                document=each.document,
                invoice=each.invoice,
                currency=each.currency,
                basis=each.transaction,
            )
    sales: list[Filing] = []
    for invoice in (each for each in invoices if each.status not in ("draft", "void")):
        sale = Filing(kind="sale", document=invoice.number, invoice=invoice.id, currency=invoice.currency, basis="")
        yield from (sale.but(basis=calculation) for calculation in invoice.tax_references)
        given_back = {
            supply: (EXACT.minus(a), EXACT.minus(t)) for supply, (a, t) in _net(p for _, p in invoice.pieces())
        }
        yield from _returns(sale.but(kind="return"), given_back, sales, standing)
        sales += [each for each in standing if each.kind == "sale" and each.invoice == invoice.id]
        for note in (each for each in notes if each.invoice == invoice.id):
            credit = sale.but(kind="return", document=note.number)
            yield from _returns(credit, dict(_net(note.pieces)), sales, standing)


def _net(pieces: Iterable[Piece]) -> Iterable[tuple[str, tuple[Decimal, Decimal]]]:
    """The amount and the tax of each supply."""
    sums: dict[str, tuple[Decimal, Decimal]] = {}
    for piece in pieces:
        amount, tax = sums.get(piece.slot.supply, (ZERO, ZERO))
        sums[piece.slot.supply] = EXACT.add(amount, piece.amount), EXACT.add(tax, piece.tax)
    return sums.items()


def _returns(
    heading: Filing, wanted: Mapping[str, tuple[Decimal, Decimal]], sales: Sequence[Filing], standing: Sequence[Filing]
) -> Iterator[Filing]:
    """Takes from the latest sale first, and never more than earlier returns have left of it."""
    returns = [each for each in standing if each.kind == "return"]
    own = [line for each in returns if each.document == heading.document for line in each.lines]
    for sale in reversed(sales):
        gone = [line for each in returns if each.basis == sale.transaction for line in each.lines]
        lines = []
        for sold in (each for each in sale.lines if each.supply in wanted):
            left = _less(sold, gone)
            asked = _less(sold.but(amount=wanted[sold.supply][0], tax=wanted[sold.supply][1]), own)
            lines.append(sold.but(amount=min(left.amount, asked.amount), tax=min(left.tax, asked.tax)))
        if lines := [each for each in lines if each.amount or each.tax]:
            yield heading.but(basis=sale.transaction, lines=tuple(lines))


def _less(line: FiledLine, others: Sequence[FiledLine]) -> FiledLine:
    same = [each for each in others if each.supply == line.supply]
    return line.but(
        amount=max(EXACT.subtract(line.amount, total(each.amount for each in same)), ZERO),
        tax=max(EXACT.subtract(line.tax, total(each.tax for each in same)), ZERO),
    )
