"""One thing that a customer owes for, at the closing where it would have been billed on time."""

from dataclasses import dataclass, field
from datetime import date, datetime
from fractions import Fraction
from typing import Literal

from soak.lifetimes.model.calendars import NEVER
from soak.lifetimes.model.facts import ZERO
from soak.lifetimes.model.periods import Period


@dataclass(frozen=True)
class GiveBack:
    """A credit for unused time or removed seats, before coupons."""

    at: datetime
    period: Period
    closing: datetime
    amount: Fraction


@dataclass(eq=False)
class Cost:
    subscription: str
    kind: Literal["fee", "usage", "minimum", "charge"]
    item: str
    source: str
    """The plan of a fee, or the meter of usage."""
    period: Period | None
    start: datetime
    end: datetime
    closing: datetime
    gross: Fraction
    tax_day: date
    tax_code: str | None = None
    arises: datetime = NEVER
    """From when a credit that expires in its period may pay it."""
    give_backs: list[GiveBack] = field(default_factory=list)
    """Only those on a later invoice. The others are already off `gross`."""
    discounts: dict[str, Fraction] = field(default_factory=dict)

    @property
    def key(self) -> tuple[str, str, str, str, datetime]:
        return self.subscription, self.kind, self.item, self.source, self.start

    @property
    def discounted(self) -> Fraction:
        return self.gross - sum(self.discounts.values())

    def returned(self, give_back: GiveBack) -> Fraction:
        return self.discounted * give_back.amount / self.gross if self.gross else ZERO

    def net(self, by: datetime | None = None) -> Fraction:
        """After coupons, and after what the closings up to `by` gave back."""
        return self.discounted - sum(self.returned(each) for each in self.give_backs if not by or each.closing <= by)

    def overlaps(self, start: datetime, end: datetime) -> bool:
        return self.start < end and start < self.end
