"""One thing that a customer owes for, at the closing where it would have been billed on time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from fractions import Fraction
from typing import Literal

from soak.lifetimes.model.calendars import NEVER
from soak.lifetimes.model.facts import ZERO, Document
from soak.lifetimes.model.periods import Part, Period


@dataclass(frozen=True)
class GiveBack:
    """A credit for unused time or removed seats."""

    at: datetime
    period: Period
    closing: datetime
    amount: Fraction
    since: Fraction
    """The position from which it gives back."""
    paid: Fraction = ZERO
    """`amount`, less the discounts that its time had."""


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
    term: datetime = NEVER
    """When an advance fee's term began."""
    carried_since: datetime = NEVER
    """For a fee that is taken up again after a pause or a new anchor, when it first began."""
    parts: Sequence[Part] = ()
    """Those whose plan priced it."""
    since: Fraction = ZERO
    """The position from which added seats are billed."""
    takes_up: list[tuple["Cost", datetime]] = field(default_factory=list)
    """The earlier costs whose unused time it bills again, with when they were cut short."""
    carries: dict["Cost", Fraction] = field(default_factory=dict)
    """For a piece of a cost, the share of it that does so for each earlier piece."""
    piece_start: datetime = NEVER
    give_backs: list[GiveBack] = field(default_factory=list)
    """Before coupons, and only those on a later invoice."""
    netted: list[GiveBack] = field(default_factory=list)
    """The others, which are already off `gross`."""
    returns: list[GiveBack] = field(default_factory=list)
    """What its fee's give-backs take off this cost, after coupons."""
    discounts: dict[str, Fraction] = field(default_factory=dict)
    evened: Fraction = ZERO
    """What it would gain if the lines for its time that are taxed alike shared their coupons in proportion."""

    @property
    def key(self) -> tuple[str, str, str, str, datetime]:
        return self.subscription, self.kind, self.item, self.source, self.start

    @property
    def discounted(self) -> Fraction:
        return self.gross - sum(self.discounts.values())

    @property
    def in_advance(self) -> bool:
        return self.term != NEVER

    @property
    def tax_included(self) -> bool:
        return any(part.plan.get("tax_included") for part in self.parts)

    def is_named_by(self, row: Document) -> bool:
        return "applies_to" not in row or self.item in row["applies_to"]

    def same_term(self, other: "Cost") -> bool:
        return self.key[:4] == other.key[:4] and self.term == other.term

    def net(self, by: datetime | None = None) -> Fraction:
        """After coupons, and after what the closings up to `by` gave back."""
        return self.discounted - sum((each.amount for each in self.returns if not by or each.closing <= by), ZERO)

    def noted(self, by: datetime | None = None) -> Fraction:
        """What it costs as a credit note sees it."""
        return self.net(by) + self.evened

    def overlaps(self, start: datetime, end: datetime) -> bool:
        return self.start < end and start < self.end
