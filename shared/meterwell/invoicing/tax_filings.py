"""What the tax provider's records must be told, so that its reports follow the invoices.

A sale is an invoice's calculation, as it was made. Returns then bring the records down to what the documents hold.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Literal

from meterwell.base.money import round_money
from meterwell.base.records import Figure, Record, digest
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice
from meterwell.invoicing.provider_shares import MEASURES, Measure, provider_shares

BySupply = Mapping[str, Fraction]
SoldLine = tuple[str | None, str]
"""A sale's transaction, and the supply of one of its lines."""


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
    repeat: int = 0
    """How many returns its document had already made from the same sale."""

    @property
    def reference(self) -> str:
        name = f"{self.document[-100:]}-{self.kind}-{digest(self.document, self.basis, length=10)}"
        return f"{name}-{self.repeat}" if self.repeat else name


def next_filing(invoices: Sequence[Invoice], notes: Sequence[CreditNote], filed: Sequence[Filing]) -> Filing | None:
    """Given all of a customer's documents, oldest first, and its filings, none of which is still being sent."""
    done = {each.reference for each in filed}
    return next((each for each in _wanted(invoices, notes, filed) if each.reference not in done), None)


def _wanted(invoices: Sequence[Invoice], notes: Sequence[CreditNote], filed: Sequence[Filing]) -> Iterator[Filing]:
    """A filing that was refused counts as made, since the operator is told to settle it."""
    void = {each.id for each in invoices if each.status == "void"}
    gone = {each.basis for each in filed if each.kind == "void"}
    gone |= {each.transaction for each in filed if each.transaction and each.invoice in void}
    standing = []
    # Reversing a sale leaves the returns from it in place, so those go first, and are then made from other sales.
    for each in (each for kind in ("return", "sale") for each in filed if each.kind == kind):
        if each.invoice not in void and gone.isdisjoint((each.transaction, each.basis)):
            standing.append(each)
        elif each.transaction:
            yield _void_of(each)
    issued = [each for each in invoices if each.status not in ("draft", "void")]
    for invoice in issued:
        for basis in invoice.tax_references:
            yield Filing(
                kind="sale", document=invoice.number, invoice=invoice.id, currency=invoice.currency, basis=basis
            )
    for currency in dict.fromkeys(each.currency for each in issued):
        records = _Records(currency, issued, notes, standing)
        yield from records.returns_to_undo()
        for each in records.returns_due():
            made = sum((one.kind, one.document, one.basis) == (each.kind, each.document, each.basis) for one in filed)
            yield each.but(repeat=made)


def _void_of(filing: Filing) -> Filing:
    heading = {"document": filing.document, "invoice": filing.invoice, "currency": filing.currency}
    return Filing.model_validate(heading | {"kind": "void", "basis": filing.transaction})


class _Records:
    """The standing filings in one currency, against the standing documents. Amount and tax are each made to agree."""

    def __init__(
        self, currency: str, invoices: Sequence[Invoice], notes: Sequence[CreditNote], standing: Sequence[Filing]
    ) -> None:
        invoices = [each for each in invoices if each.currency == currency]
        self._currency, self._order = currency, {each.id: n for n, each in enumerate(invoices)}
        self._sales = [each for each in standing if each.kind == "sale" and each.invoice in self._order]
        self._returns = [each for each in standing if each.kind == "return" and each.invoice in self._order]
        self._sources = {piece.slot.supply: piece.slot.source for each in invoices for _, piece in each.pieces()}
        self._documents = {each.number: each.id for each in invoices}
        self._documents |= {each.number: each.invoice for each in notes if each.invoice in self._order}
        sold = {(sale.invoice, line.supply) for sale in self._sales for line in sale.lines}
        self._due = {each: self._due_of(provider_shares(invoices, notes, sold, each), each) for each in MEASURES}

    def _due_of(self, held: Mapping[str, BySupply], measure: Measure) -> Mapping[str, BySupply]:
        """By document and supply, what the provider has been told beyond what the document holds."""
        due = {name: defaultdict(Fraction, {key: -each for key, each in own.items()}) for name, own in held.items()}
        for sign, filings in ((1, self._sales), (-1, self._returns)):
            for filing in filings:
                for line in filing.lines:
                    due[filing.document][line.supply] += sign * Fraction(getattr(line, measure))
        return due

    def _excess(self, measure: Measure) -> Fraction:
        return _sum(each for own in self._due[measure].values() for each in own.values())

    def returns_to_undo(self) -> Iterator[Filing]:
        """Only a calculation adds to the records, so if they hold too little, a return is made again for less."""
        short = [measure for measure in MEASURES if self._excess(measure) < 0]
        for each in reversed(self._returns):
            if each.transaction and any(getattr(line, measure) for line in each.lines for measure in short):
                yield _void_of(each)

    def returns_due(self) -> Iterator[Filing]:
        """What finds no room stays due, until a later sale has some."""
        excess = {measure: self._excess(measure) for measure in MEASURES}
        for document, invoice in self._documents.items():
            wanted = {each: min(_sum(self._due[each][document].values()), excess[each]) for each in MEASURES}
            if max(wanted.values()) <= 0:
                continue
            sales = self._nearest_sales(invoice)
            taken = {each: self._take(wanted[each], self._due[each][document], sales, each) for each in MEASURES}
            for sale in sales:
                if lines := self._lines(sale, taken):
                    yield Filing(
                        kind="return",
                        document=document,
                        invoice=invoice,
                        currency=self._currency,
                        basis=sale.transaction,
                        lines=lines,
                    )

    def _nearest_sales(self, invoice: str) -> list[Filing]:
        """The invoice's own, then earlier ones from the latest back, then later ones."""
        order, own = self._order, self._order[invoice]
        return sorted(self._sales, key=lambda each: (order[each.invoice] > own, abs(order[each.invoice] - own)))

    def _take(
        self, wanted: Fraction, due: BySupply, sales: Sequence[Filing], measure: Measure
    ) -> dict[SoldLine, Fraction]:
        """From the sales of each supply that is due, then from those of the same source, then from any."""
        room, taken = self._room(sales, measure), defaultdict[SoldLine, Fraction](Fraction)
        kinships: tuple[Callable[[str], str | None], ...] = (lambda supply: supply, self._sources.get, lambda _: None)
        for kin in kinships:
            left = defaultdict[str | None, Fraction](Fraction)
            for supply, amount in (*due.items(), *((supply, -each) for (_, supply), each in taken.items())):
                left[kin(supply)] += amount
            for line, whole in room.items():
                if (share := min(wanted, left[kin(line[1])], whole - taken[line])) > 0:
                    taken[line] += share
                    left[kin(line[1])] -= share
                    wanted -= share
        return taken

    def _room(self, sales: Sequence[Filing], measure: Measure) -> dict[SoldLine, Fraction]:
        room = {
            (sale.transaction, line.supply): Fraction(getattr(line, measure)) for sale in sales for line in sale.lines
        }
        for each in self._returns:
            for line in each.lines:
                room[each.basis, line.supply] -= Fraction(getattr(line, measure))
        return room

    def _lines(self, sale: Filing, taken: Mapping[Measure, Mapping[SoldLine, Fraction]]) -> tuple[FiledLine, ...]:
        lines = (
            line.but(
                **{each: round_money(taken[each][sale.transaction, line.supply], self._currency) for each in taken}
            )
            for line in sale.lines
        )
        return tuple(each for each in lines if each.amount or each.tax)


def _sum(amounts: Iterable[Fraction]) -> Fraction:
    return sum(amounts, Fraction())
