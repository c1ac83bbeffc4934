"""Multipliers: tiers apply to the total, and each slice of the usage multiplies its share of the amount."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from zoneinfo import ZoneInfo

from meterwell.catalog.charges import Charge, Conditions, Hours, Multiplier
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Group
from meterwell.metering.usage import Span, Usage
from meterwell.rating.hours import edges_of, is_open
from meterwell.rating.periods import RatingPeriod
from meterwell.rating.working import Step, format_number


def matches(conditions: Conditions, meter: Meter, group: Group) -> bool:
    return conditions.items() <= dict(zip(meter.group_by, group, strict=True)).items()


def quantities_by_multiplier(
    charge: Charge, part: RatingPeriod, spans: Sequence[Span], usage: Usage
) -> dict[tuple[Group, tuple[int, ...]], Fraction]:
    """The quantity of each group under each set of multipliers, which are named by position."""
    meter, found = part.meters[charge.meter], defaultdict[tuple[Group, tuple[int, ...]], Fraction](Fraction)
    windows = {n: each.hours for n, each in enumerate(charge.multipliers) if each.hours}
    slices = [[each] for span in spans for each in _slices(span, windows.values(), part.zone)] if windows else [spans]
    for each_slice in slices if charge.multipliers else ():
        closed = {n for n, hours in windows.items() if not is_open(hours, each_slice[0][0].astimezone(part.zone))}
        for group, quantity in part.metered(meter, each_slice, usage).items():
            applying = (
                n for n, each in enumerate(charge.multipliers) if n not in closed and matches(each.when, meter, group)
            )
            found[group, tuple(applying)] += quantity
    return found


def _slices(span: Span, windows: Iterable[Hours], zone: ZoneInfo) -> Iterable[Span]:
    """No window opens or closes within one."""
    edges = {edge for hours in windows for edge in edges_of(hours, span, zone) if span[0] < edge < span[1]}
    return pairwise(sorted({*span, *edges}))


def multiplier_steps(
    amount: Fraction,
    multipliers: Sequence[Multiplier],
    sliced: dict[tuple[Group, tuple[int, ...]], Fraction],
    wanted: Callable[[Group], bool],
) -> list[Step]:
    """What the multipliers add to an amount, or take off it."""
    quantities = defaultdict[tuple[int, ...], Fraction](Fraction)
    for (group, applying), quantity in sliced.items():
        if quantity > 0 and wanted(group):
            quantities[applying] += quantity
    whole, steps = sum(quantities.values()), []
    for applying, quantity in sorted(quantities.items()):
        factor = math.prod((Fraction(multipliers[n].factor) for n in applying), start=Fraction(1))
        if factor != 1:
            reasons = "; ".join(multipliers[n].scope for n in applying)
            units = f"{format_number(quantity)} of {format_number(Fraction(whole))} units"
            label = f"Times {format_number(factor)} on {units} ({reasons})"
            steps.append(Step(label, amount * quantity / whole * (factor - 1)))
    return steps
