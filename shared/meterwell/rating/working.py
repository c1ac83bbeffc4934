"""The working behind an amount. The amount is always the sum of its steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from typing import Literal, NamedTuple

from meterwell.base.decimals import QUANTITY_PLACES, to_decimal
from meterwell.catalog.charges import Charge
from meterwell.catalog.versions import MeterVersion, PlanVersion
from meterwell.metering.aggregators import Group

LineKind = Literal["fee", "usage", "minimum", "proration_credit", "true_up", "discount", "credit", "adjustment"]


@dataclass(frozen=True)
class Step:
    label: str
    amount: Fraction
    quantity: Fraction | None = None
    rate: Fraction | None = None
    per: Fraction | None = None
    """The units that the rate is for, if not one."""


def times(label: str, quantity: Fraction, rate: Fraction, per: Fraction | None = None) -> Step:
    if per is None or per == 1:
        return Step(label, quantity * rate, quantity, rate)
    return Step(label, quantity * rate / per, quantity, rate, per)


def amount_of(steps: "Iterable[Step | RatedLine]") -> Fraction:
    return sum((step.amount for step in steps), Fraction())


def format_number(value: Fraction) -> str:
    """A number for a step's label."""
    return f"{to_decimal(value, QUANTITY_PLACES):f}"


class UnitsLeft(NamedTuple):
    left: Fraction
    rolling_over: Fraction | None
    """None where none can."""


@dataclass(frozen=True)
class RatedLine:
    """An exact amount, in its plan's currency, for one fee or charge over one range of time."""

    kind: LineKind
    item: str
    description: str
    start: datetime
    end: datetime
    quantity: Fraction
    steps: tuple[Step, ...]
    plan: PlanVersion
    meter: MeterVersion | None = None
    variant: str = ""
    """Tells apart the lines of one item: the conditions of a rate."""
    priced_at: datetime | None = None
    """The start of the period whose exchange rate it takes, if that is not its own."""
    term_start: datetime | None = None
    """For a fee's lines, when the fee's term began."""
    tax_date: datetime | None = None
    """The end of the line's time, if None."""
    tax_code: str | None = None
    gl_code: str | None = None
    """A fee's. A charge has its own."""
    charge: Charge | None = None
    groups: Mapping[Group, Fraction] = field(default_factory=dict)
    """The quantity of each group on a usage line."""
    free_units: UnitsLeft | None = None

    @property
    def amount(self) -> Fraction:
        return amount_of(self.steps)
