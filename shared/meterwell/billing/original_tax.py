"""How earlier invoices taxed the money that a later one corrects."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from meterwell.base.decimals import EXACT, to_decimal
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.invoices import CONCESSION, Invoice, Piece, PieceRate, Slot

STRIPE_RATE = "stripe:"
"""Starts the id of each rate that Stripe Tax gives."""


@dataclass(frozen=True)
class OriginalTax:
    invoice: Invoice
    """The last one to charge for the supply, other than by a true-up."""
    rates: tuple[PieceRate, ...]
    overdrawn: bool = False
    """More has been given back than was billed."""

    @property
    def calculated(self) -> bool:
        """Whether Stripe worked out its tax, and so should that of any more."""
        return (
            bool(self.invoice.tax_references)
            and not self.overdrawn
            and all(each.rate.startswith(STRIPE_RATE) for each in self.rates)
        )


def original_taxes(
    corrected: Collection[str],
    taxable: Mapping[Slot, Fraction],
    earlier: Sequence[Invoice],
    notes: Sequence[CreditNote],
) -> dict[str, OriginalTax]:
    """By supply, for those that are `corrected` or on balance given back. `earlier` holds no void invoice."""
    net = sum_by_key((slot.supply, amount) for slot, amount in taxable.items())
    wanted = {supply for supply, amount in net.items() if amount < 0 or supply in corrected}
    history: dict[str, dict[str, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    invoices = {invoice.id: invoice for invoice in sorted(earlier if wanted else (), key=lambda each: each.serial)}
    originals = {}
    for invoice in invoices.values():
        for line, piece in invoice.pieces():
            if piece.slot.supply in wanted:
                history[piece.slot.supply][invoice.id].append(piece)
                if line.kind not in ("true_up", "credit") and line.key != CONCESSION and piece.amount > 0:
                    originals[piece.slot.supply] = invoice.id
    found = {}
    for supply, billed in history.items():
        if charged := [id for id, pieces in billed.items() if _amount(pieces) > 0]:
            original = originals[supply] if originals.get(supply) in charged else charged[0]
            pieces = [piece for each in billed.values() for piece in each]
            rates = _rates(_weighted(net[supply], [*pieces, *_noted(supply, notes, invoices)], billed[original]))
            found[supply] = OriginalTax(invoices[original], rates, overdrawn=_amount(pieces) < 0)
    return found


def _noted(supply: str, notes: Sequence[CreditNote], invoices: Mapping[str, Invoice]) -> Iterator[Piece]:
    """What credit notes have taken off a supply, below zero, at the rates of the pieces that they credited."""
    for note in (each for each in notes if each.invoice in invoices):
        for given in (each for each in note.pieces if each.slot.supply == supply):
            for piece in invoices[note.invoice].lines[given.line].pieces:
                if piece.slot == given.slot:
                    yield piece.but(amount=EXACT.minus(given.amount), tax=EXACT.minus(given.tax))


def _amount(pieces: Sequence[Piece]) -> Fraction:
    return sum((Fraction(piece.price) for piece in pieces), Fraction())


def _weighted(change: Fraction, billed: Sequence[Piece], original: Sequence[Piece]) -> list[tuple[Piece, Fraction]]:
    """How far each piece decides the rates of a change in its supply.

    What is given back draws on all that is still billed, which may be at several rates or partly at none.
    Returning more than that came to returns only its tax, and so making up that excess charges only what it returned.
    """
    standing = _amount(billed)
    if change < 0:
        return [(each, Fraction(each.price) / max(standing, -change)) for each in billed]
    made_up = min(-standing / change, Fraction(1)) if standing < 0 < change else Fraction()
    return [
        *((each, made_up * Fraction(each.price) / standing) for each in billed if made_up),
        *((each, (1 - made_up) * Fraction(each.price) / _amount(original)) for each in original),
    ]


def _rates(pieces: Sequence[tuple[Piece, Fraction]]) -> tuple[PieceRate, ...]:
    """Each rate's weighted average over the pieces."""
    averages = sum_by_key(
        ((rate.rate, rate.name, rate.percent), weight * Fraction(rate.borne))
        for piece, weight in pieces
        for rate in piece.rates
    )
    return tuple(
        PieceRate(rate=id, name=name, percent=percent, borne=to_decimal(borne))
        for (id, name, percent), borne in averages.items()
        if borne >= 0
    )


def returned_supplies(later: Invoice, invoice: Invoice) -> set[str]:
    """Those that an invoice charged for, and a later one gives some of back, in money or as promotional credit."""
    if later.serial <= invoice.serial:
        return set()
    charged, change = (
        sum_by_key(
            ((each.placed(piece.slot).subscription, piece.slot.supply, with_credit), Fraction(piece.price))
            for line, piece in each.pieces()
            for with_credit in (True, False)
            if with_credit or line.kind != "credit"
        )
        for each in (invoice, later)
    )
    return {key[1] for key, amount in change.items() if amount < 0 < charged.get(key, 0)}
