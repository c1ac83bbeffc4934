"""How much of each invoice and credit note the tax provider taxed, and so belongs in its records."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from typing import Literal

from meterwell.base.money import round_money
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice, Piece

Measure = Literal["amount", "tax"]
MEASURES: tuple[Measure, ...] = ("amount", "tax")


def concerns_provider(invoice: Invoice) -> bool:
    return invoice.tax_provider == "stripe" or any(each.rate.startswith("stripe:") for each in invoice.taxes)


def provider_shares(
    invoices: Sequence[Invoice], notes: Sequence[CreditNote], sold: Collection[tuple[str, str]], measure: Measure
) -> dict[str, dict[str, Fraction]]:
    """By document number and supply. `sold` pairs an invoice's id with each supply of its recorded sales.

    A charge is the provider's if it was recorded there. What is given back is shared as the supply's charges were, and
    a note as its invoice was. `invoices` are those that stand, oldest first.
    """
    billed, running = defaultdict[str, Fraction](Fraction), dict[str, Fraction]()
    found = {}
    for invoice in invoices:
        supplies, shares = _by_supply(piece for _, piece in invoice.pieces()), {}
        for supply, pieces in supplies.items():
            change, before = _sum(pieces, measure), max(billed[supply], Fraction())
            if (invoice.id, supply) in sold or _sum(pieces, "amount") > 0:
                shares[supply] = share = Fraction((invoice.id, supply) in sold)
                mixed = running.get(supply, share) * before + share * max(change, Fraction())
                running[supply] = mixed / whole if (whole := before + max(change, Fraction())) else share
            else:
                shares[supply] = running.get(supply, Fraction(_left_to_provider(invoice, pieces)))
            billed[supply] += change
        own = ((each.number, -1, _by_supply(each.pieces)) for each in notes if each.invoice == invoice.id)
        for number, sign, parts in ((invoice.number, 1, supplies), *own):
            found[number] = {
                supply: Fraction(round_money(sign * _sum(pieces, measure) * shares[supply], invoice.currency))
                for supply, pieces in parts.items()
            }
    return found


def _left_to_provider(invoice: Invoice, pieces: Sequence[Piece]) -> bool:
    """For money given back on a supply that no standing invoice has charged for."""
    if rates := [rate.rate for piece in pieces for rate in piece.rates]:
        return any(each.startswith("stripe:") for each in rates)
    return invoice.tax_provider == "stripe" and invoice.tax_status == "taxable" and pieces[0].slot.stream != "prepaid"


def _by_supply(pieces: Iterable[Piece]) -> dict[str, list[Piece]]:
    supplies = defaultdict(list)
    for piece in pieces:
        supplies[piece.slot.supply].append(piece)
    return supplies


def _sum(pieces: Iterable[Piece], measure: Measure) -> Fraction:
    """The provider's amount for a line includes its tax if the price does."""
    return sum((Fraction(each.price if measure == "amount" else each.tax) for each in pieces), Fraction())
