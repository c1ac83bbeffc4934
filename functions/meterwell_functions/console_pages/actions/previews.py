"""What an action shows before it is confirmed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from meterwell.base.decimals import total
from meterwell.billing.invoices import Invoice
from meterwell.invoicing.books import Books
from meterwell.invoicing.previews import next_invoices
from meterwell_functions.pages.formats import money

ESTIMATE = "Invoices to come are worked out from the usage so far, at the configured tax rates."


@dataclass(frozen=True)
class Figures:
    title: str
    rows: Sequence[Sequence[str]]
    """Each starts with its name."""
    columns: Sequence[str] = ()


@dataclass(frozen=True)
class Preview:
    button: str
    """Says what confirming does."""
    figures: Sequence[Figures] = ()
    remarks: Sequence[str] = ()
    invoices: Sequence[Invoice] = ()
    """To show line by line."""
    basis: object = None
    """What must still hold at the confirmation, beside the customer's account and profile, and the prices.

    Leave out whatever moves with each event or second, or a busy customer's action could never be confirmed.
    """


def coming_invoices(before: Books, after: Books, now: datetime) -> tuple[list[Figures], list[str]]:
    """The next invoices of all the customer's subscriptions in two states of its books, and remarks on them."""
    sides = [next_invoices(each, now) for each in (before, after)]
    if held := [hold for side in sides for hold in side.held]:
        return [], [f"The next invoice of {held[0].subscription} cannot be worked out: {held[0].reason}."]
    rows = [
        [f"{name}, {currency}", *(money(_sum(side.data, key, currency), currency) for side in sides)]
        for currency in sorted({each.currency for side in sides for each in side.data})
        for name, key in (("Tax", "tax"), ("Total", "total"), ("Due after credit", "amount_due"))
    ]
    return ([Figures("Next invoices", rows, ("Now", "After"))], [ESTIMATE]) if rows else ([], ["No invoice is coming."])


def _sum(invoices: Sequence[Invoice], key: str, currency: str) -> Decimal:
    return total(getattr(each, key) for each in invoices if each.currency == currency)
