"""The money that a customer is shown before it confirms, and whether that still holds when it does."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import EXACT
from meterwell.base.errors import NotAllowed
from meterwell.base.records import Figure, Record
from meterwell.billing.invoices import Invoice
from meterwell.catalog.fields import Id
from meterwell.catalog.versions import PlanVersion
from meterwell.invoicing.amendments import CancelRequest, ChangeRequest

_LEEWAY = Fraction(1, 100)
"""Of what never stands still. Without it, a busy customer could never confirm."""


class PreviewChanged(NotAllowed):
    def __init__(self) -> None:
        super().__init__("the amounts or the terms have changed since you saw them; please check them again")


class Confirmation(Record):
    """What a preview's form sends back. It needs no signature, since it grants nothing."""

    id: Id
    """Random, and new with each preview."""
    terms: str
    totals: tuple[Figure, ...]


@dataclass(frozen=True)
class Money:
    invoices: tuple[Invoice, ...]
    terms: str
    """A digest of all else that is being agreed to."""
    by_the_second: bool = False
    """Its fees move with the clock, as usage does."""

    @property
    def totals(self) -> tuple[Decimal, ...]:
        return tuple(EXACT.subtract(each.total, each.credits_applied) for each in self.invoices)

    def check(self, seen: Confirmation) -> None:
        """Raises PreviewChanged."""
        if (self.terms, len(self.invoices)) != (seen.terms, len(seen.totals)):
            raise PreviewChanged
        for invoice, total, shown in zip(self.invoices, self.totals, seen.totals, strict=True):
            moving = (each for each in invoice.lines if self.by_the_second or each.base_kind == "usage")
            leeway = _LEEWAY * sum(abs(Fraction(each.price)) for each in moving)
            if not Fraction(total) - leeway <= shown <= Fraction(total) + leeway:
                raise PreviewChanged


@dataclass(frozen=True)
class AmendmentPreview:
    request: ChangeRequest | CancelRequest
    at: datetime
    old_plan: PlanVersion
    new_plan: PlanVersion | None
    """None for a cancellation."""
    money: Money
    otherwise: Invoice | None
    """The invoice that would come without it."""
