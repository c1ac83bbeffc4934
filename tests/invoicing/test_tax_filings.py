"""Whatever order documents come in, the provider's records end at what those that stand hold."""

from decimal import Decimal
from itertools import count

from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.billing.credit_notes import CreditNote, NotePiece
from meterwell.billing.invoices import Invoice, Line, Piece, Slot
from meterwell.invoicing.tax_filings import FiledLine, Filing, next_filing
from tests.driver import FEBRUARY, JANUARY, at

SLOTS = {
    source + code: Slot(source=source, stream="usage", start=JANUARY, end=FEBRUARY, tax_date=at(JANUARY), tax_code=code)
    for source in "ab"
    for code in "12"
}
NAMES = {slot.supply: name for name, slot in SLOTS.items()}


def figures(name, amount, tax=None):
    """Tax is 20%, unless it is given."""
    tax = Decimal(amount) / 5 if tax is None else Decimal(tax)
    return {"slot": SLOTS[name], "exact_amount": Decimal(amount), "amount": Decimal(amount), "tax": tax}


class Customer:
    """Its documents, and a provider that refuses what Stripe would."""

    def __init__(self):
        self.invoices, self.notes, self.filed = [], [], []
        self._calculations, self._transactions, self._serial = {}, {}, count(1)

    def invoice(self, *pieces, provider="stripe", currency="USD", status="open"):
        id, pieces = f"i{next(self._serial)}", [Piece(**figures(*each)) for each in pieces]
        sold = [each for each in pieces if each.amount > 0 and provider == "stripe"]
        self._calculations[id] = tuple(
            FiledLine(supply=each.slot.supply, line=id + each.slot.supply, amount=each.amount, tax=each.amount / 5)
            for each in sold
        )
        self.invoices.append(
            Invoice.model_construct(
                **{"id": id, "number": id, "status": status, "currency": currency, "tax_provider": provider},
                lines=(Line.model_construct(pieces=pieces),),
                tax_references=(id,) if sold else (),
            )
        )

    def note(self, position, *piece):
        pieces, invoice = (NotePiece(line=0, **figures(*piece)),), self.invoices[position].id
        self.notes.append(CreditNote.model_construct(number=f"n{next(self._serial)}", invoice=invoice, pieces=pieces))

    def set_status(self, position, status):
        self.invoices[position] = self.invoices[position].but(status=status)

    def file(self, most=None):
        """Returns the new filings' kinds."""
        first = len(self.filed)
        while len(self.filed) - first != most and (filing := next_filing(self.invoices, self.notes, self.filed)):
            assert len(self.filed) - first < 200, "it never ends"
            self.filed.append(self._record(filing))
        return [each.kind for each in self.filed[first:]]

    def _record(self, filing):
        assert filing.reference not in self._transactions
        undone = {each.basis for each in self.filed if each.kind == "void"}
        if filing.kind == "sale":
            filing = filing.but(lines=self._calculations[filing.basis])
            lines = [(each.line, each.amount, each.tax) for each in filing.lines]
        elif filing.kind == "void":
            assert filing.basis not in undone
            lines = [(line, -amount, -tax) for line, amount, tax in self._transactions[filing.basis][1]]
        else:
            assert filing.basis not in undone
            assert all(min(each.amount, each.tax) >= 0 for each in filing.lines)
            assert {each.line for each in filing.lines} <= {each[0] for each in self._transactions[filing.basis][1]}
            lines = [(each.line, -each.amount, -each.tax) for each in filing.lines]
        self._transactions[filing.reference] = filing.currency, lines
        assert all(min(self.told(filing.currency, line)) >= 0 for line, _, _ in lines)
        return filing.but(status="recorded", transaction=filing.reference)

    def told(self, currency="USD", line=None):
        lines = [each for own, lines in self._transactions.values() if own == currency for each in lines]
        return tuple(sum(each[n] for each in lines if line in (None, each[0])) for n in (1, 2))

    def held(self, currency):
        standing = {each.id: each for each in self.invoices if each.status == "open" and each.currency == currency}
        pieces = [(1, piece) for each in standing.values() for _, piece in each.pieces()]
        pieces += [(-1, piece) for each in self.notes if each.invoice in standing for piece in each.pieces]
        return tuple(sum(sign * getattr(piece, name) for sign, piece in pieces) for name in ("amount", "tax"))

    def sold(self, currency):
        standing = (each for each in self.invoices if each.status == "open" and each.currency == currency)
        lines = [line for each in standing for line in self._calculations[each.id]]
        return sum(each.amount for each in lines), sum(each.tax for each in lines)

    def returned(self):
        returns = (each for each in self.filed if each.kind == "return")
        return sorted((NAMES[line.supply], line.amount, line.tax) for each in returns for line in each.lines)


NAME, POSITION = st.sampled_from(sorted(SLOTS)), st.integers(0, 20)
PIECE = st.tuples(NAME, st.integers(-60, 100), st.none() | st.none() | st.integers(-10, 10))
STEP = st.one_of(
    st.tuples(
        st.sampled_from(["open", "open", "open", "draft"]),
        st.lists(PIECE, min_size=1, unique_by=lambda each: each[0]),
        st.sampled_from(["USD", "USD", "USD", "EUR"]),
    ),
    st.tuples(st.just("note"), POSITION, st.integers(1, 60)),
    st.tuples(st.sampled_from(["void", "approve"]), POSITION, st.none()),
)


@settings(max_examples=60)
@given(st.lists(st.tuples(STEP, st.none() | st.integers(0, 2)), min_size=4, max_size=12))
def test_the_records_end_at_what_stands_as_far_as_the_sales_allow(steps):
    """A worker may have made only a few filings when the next document comes."""
    it = Customer()
    for (kind, subject, detail), most in [*steps, (("approve", 0, None), None)]:
        if kind in ("open", "draft"):
            it.invoice(*subject, currency=detail, status=kind)
        elif it.invoices:
            invoice = it.invoices[position := subject % len(it.invoices)]
            if kind == "note" and invoice.status == "open":
                pieces = invoice.lines[0].pieces
                it.note(position, NAMES[pieces[detail % len(pieces)].slot.supply], detail)
            elif kind == "void" or (kind, invoice.status) == ("approve", "draft"):
                it.set_status(position, "void" if kind == "void" else "open")
        it.file(most)
        for currency in ("USD", "EUR") if most is None else ():
            limits = zip(it.held(currency), it.sold(currency), strict=True)
            assert it.told(currency) == tuple(max(min(held, sold), 0) for held, sold in limits)


def test_a_return_takes_from_its_own_supply_then_from_its_source_and_then_from_any():
    it = Customer()
    it.invoice(("a1", 10))
    it.invoice(("a2", 20))
    it.invoice(("b1", 100))
    it.invoice(("a1", -35))
    it.file()
    assert it.returned() == [("a1", 10, 2), ("a2", 20, 4), ("b1", 5, 1)]


def test_a_note_on_a_supply_that_has_moved_comes_off_the_sale_that_it_moved_to():
    it = Customer()
    it.invoice(("a1", 100), ("b1", 100))
    it.invoice(("a1", -100), ("a2", 100))
    it.file()
    it.note(0, "a1", 30)
    assert (it.file(), it.returned()) == (["return"], [("a1", 100, 20), ("a2", 30, 6)])


def test_a_return_with_no_room_is_completed_later_and_made_again_if_that_sale_is_voided():
    it = Customer()
    it.invoice(("a1", -30))
    assert it.file() == []
    it.invoice(("b1", 100))
    it.invoice(("b2", 100))
    assert (it.file(), it.told()) == (["sale", "sale", "return"], (170, 34))
    it.set_status(1, "void")
    assert (it.file(), it.told()) == (["void", "void", "return"], (70, 14))


def test_a_supply_whose_amount_falls_and_whose_tax_rises_undoes_part_of_an_earlier_return():
    it = Customer()
    it.invoice(("a1", 100))
    it.note(0, "a1", 50)
    it.file()
    it.invoice(("a1", -10, 3))
    it.file()
    assert it.told() == (40, 13)


def test_what_the_provider_did_not_tax_is_not_taken_off_its_records():
    it = Customer()
    it.invoice(("a1", 100), ("a2", 100), provider="fallback")
    it.invoice(("b1", 500), ("a2", 50))
    it.note(0, "a1", 30)
    it.invoice(("a1", -70), ("a2", -120))
    it.file()
    assert it.returned() == [("a2", 40, 8)]


def test_a_refused_return_is_left_to_the_operator_and_not_taken_from_another_sale():
    it = Customer()
    it.invoice(("a1", 100))
    it.invoice(("a1", 100))
    it.file()
    it.note(1, "a1", 30)
    it.filed.append(next_filing(it.invoices, it.notes, it.filed).but(status="refused"))
    assert it.file() == []


def test_a_filing_stored_by_the_released_version_keeps_its_reference():
    stored = {"kind": "return", "document": "acme-CN0001", "invoice": "i", "currency": "USD", "basis": "tax_1"}
    assert Filing(**stored).reference == "acme-CN0001-return-jiqeaef2bk"
