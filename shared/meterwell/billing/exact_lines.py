"""A line before it is rounded, with its exact amount divided between slots."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction
from typing import TypeVar

from meterwell.base.decimals import QUANTITY_PLACES, to_decimal
from meterwell.billing.invoices import FreeUnitsLeft, Line, Slot, Working, WorkingStep
from meterwell.rating.working import LineKind, RatedLine, Step

K = TypeVar("K")


@dataclass(frozen=True)
class ExactLine:
    kind: LineKind
    item: str
    description: str
    start: datetime
    end: datetime
    key: str
    working: Working
    pieces: Mapping[Slot, Fraction]
    quantity: Fraction = Fraction(1)
    period: int | None = None
    corrects: LineKind | None = None
    unit: str | None = None
    free_units: FreeUnitsLeft | None = None

    @property
    def amount(self) -> Fraction:
        """In the currency that is billed."""
        return sum(self.pieces.values(), Fraction())

    @property
    def base_kind(self) -> LineKind:
        return self.corrects or self.kind

    def narrowed_to(self, pieces: Mapping[Slot, Fraction]) -> "ExactLine":
        elsewhere = Step("On the other invoice", sum(pieces.values(), -self.amount))
        return replace(
            self, pieces=pieces, working=self.working.but(steps=(*self.working.steps, working_step(elsewhere)))
        )


def exact_line(line: Line) -> ExactLine:
    """A line of an invoice, as it was before it was rounded and any tax was taken out of it."""
    pieces = {piece.slot: Fraction(piece.exact_price) for piece in line.pieces}
    heading = line.kind, line.item, line.description, line.start, line.end, line.key
    return ExactLine(*heading, line.working, pieces, Fraction(line.quantity), line.period, line.corrects)


def sum_by_key(pairs: Iterable[tuple[K, Fraction]]) -> dict[K, Fraction]:
    sums: dict[K, Fraction] = defaultdict(Fraction)
    for key, amount in pairs:
        sums[key] += amount
    return dict(sums)


def allocate(amount: Fraction, weights: Mapping[K, Fraction]) -> dict[K, Fraction]:
    """Divide an amount in proportion to the weights that are above zero."""
    whole = sum(weight for weight in weights.values() if weight > 0)
    return {key: amount * weight / whole for key, weight in weights.items() if weight > 0 and amount}


def working_step(step: Step) -> WorkingStep:
    return WorkingStep(
        label=step.label,
        quantity=None if step.quantity is None else to_decimal(step.quantity),
        rate=None if step.rate is None else to_decimal(step.rate),
        per=None if step.per is None else to_decimal(step.per),
        amount=to_decimal(step.amount),
    )


def working_of(rated: RatedLine) -> Working:
    return Working(
        plan=rated.plan.id,
        plan_version=rated.plan.version,
        meter=rated.meter.id if rated.meter else None,
        meter_version=rated.meter.version if rated.meter else None,
        currency=rated.plan.currency,
        steps=tuple(map(working_step, rated.steps)),
    )


def free_units_of(rated: RatedLine) -> FreeUnitsLeft | None:
    if rated.free_units is None:
        return None
    left, rolling = rated.free_units
    return FreeUnitsLeft(
        left=to_decimal(left, QUANTITY_PLACES),
        rolls_over=None if rolling is None else to_decimal(rolling, QUANTITY_PLACES),
    )


def plain_line(
    kind: LineKind, item: str, description: str, key: str, currency: str, pieces: Mapping[Slot, Fraction], *steps: Step
) -> ExactLine:
    """A line that no plan priced. It spans its pieces, and without steps its working is just its amount."""
    steps = steps or (Step(description, sum(pieces.values(), Fraction())),)
    working = Working(currency=currency, steps=tuple(map(working_step, steps)))
    start, end = min(slot.start for slot in pieces), max(slot.end for slot in pieces)
    return ExactLine(kind, item, description, start, end, key, working, pieces)
