"""Unused free units, from period to period. They are worked out from the usage each time, and never stored."""

from collections.abc import Collection
from fractions import Fraction
from functools import partial

from meterwell.catalog.plans import Plan
from meterwell.metering.usage import Usage
from meterwell.rating.free_units import FreeUnits, RolledOver
from meterwell.rating.metered_charges import MeteredPeriod, metered_period, read_together
from meterwell.rating.periods import RatingPeriod


def rolled_into(first: RatingPeriod, usage: Usage, meter: str) -> RolledOver:
    """What a meter's charges start a period with, given its first part.

    Older usage stops mattering once the units have run out or reached their cap. So this starts a few periods back,
    both with nothing and with the most that could have rolled over, and goes further only if the two end apart.
    """
    earlier, edge, reach = list[tuple[MeteredPeriod, RatingPeriod]](), first, 1
    while True:
        read = len(earlier)
        while (known := _known(edge, usage, meter)) is None and edge.before and len(earlier) < reach:
            earlier.append((metered_period(edge.before.parts, usage), edge))
            edge = edge.before.parts[0]
        read_together([period for period, _ in earlier[read:]], meter, usage)
        least, most = ({}, _handed_on(_caps(edge, meter), edge, meter)) if known is None else (known, known)
        for period, following in reversed(earlier):
            after = partial(_after, period, following, meter)
            least, most = (after(least),) * 2 if least == most else (after(least), after(most))
        if least == most:
            first.remembered(usage)["rollover", meter] = least
            return least
        reach *= 4


def _known(first: RatingPeriod, usage: Usage, meter: str) -> RolledOver | None:
    return first.remembered(usage).get(("rollover", meter)) if _caps(first, meter) else {}


def _caps(first: RatingPeriod, meter: str) -> RolledOver:
    """Of the charges that the period before ended on."""
    charges = first.before.plan.charges if first.before else ()
    return {each.id: Fraction(each.rollover.up_to) for each in charges if each.rollover and each.meter == meter}


def _after(period: MeteredPeriod, following: RatingPeriod, meter: str, rolled: RolledOver) -> RolledOver:
    free, last = FreeUnits(period, lambda _: rolled), following.before
    ending = (each for each in period if each.charge.rollover and each.charge.meter == meter)
    return _handed_on(
        {each.ids[last]: free.rolling_over(each) for each in ending if last and last in each.ids}, following, meter
    )


def _handed_on(rolling: RolledOver, first: RatingPeriod, meter: str) -> RolledOver:
    heirs = _heirs(rolling, first.plan, meter, changed=first.previous is None)
    return {heirs[id]: units for id, units in rolling.items() if units and id in heirs}


def rolls_on(last: RatingPeriod, id: str, meter: str) -> bool:
    """Whether anything takes the free units that a charge of a period's last part leaves."""
    givers = [each.id for each in last.plan.charges if each.rollover and each.meter == meter]
    if last.next_plan is None:
        return last.pauses and id in givers
    return id in _heirs(givers, last.next_plan, meter, changed=last.last)


def _heirs(givers: Collection[str], plan: Plan, meter: str, *, changed: bool) -> dict[str, str]:
    """Each one's namesake, or else another charge on the meter. After a change, only one that has `rollover` too."""
    charges = [each for each in plan.charges if each.meter == meter]
    takers = [each.id for each in charges if each.rollover or (not changed and each.id in givers)]
    gone = (id for id in givers if all(id != each.id for each in charges))
    renamed = zip(gone, (id for id in takers if id not in givers), strict=False)
    return dict(renamed) | {id: id for id in givers if id in takers}
