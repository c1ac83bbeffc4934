"""Free units that one part of a period leaves go to the others that bill the same meter, earliest first."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from meterwell.rating.period_charges import PeriodCharge


class FreeUnits(NamedTuple):
    charge: PeriodCharge
    left: Fraction
    """Of its own free units."""
    lacking: Fraction
    """Its usage beyond its own free and committed units."""


def sharing_with(charge: PeriodCharge, charges: Sequence[PeriodCharge]) -> list[PeriodCharge]:
    """It and the period's other charges on its meter, or none if it can take free units from none of them."""
    billing = charge.billing_its_meter()
    alike = [each for each in charges if each.charge.meter == charge.charge.meter and each.first in billing]
    return alike if any(_may_share(charge, each) for each in alike) else []


def passed_to(charge: PeriodCharge, balances: Sequence[FreeUnits]) -> Iterator[tuple[PeriodCharge, Fraction]]:
    """The units that a charge takes from each of the others."""
    left = {each.charge: each.left for each in balances if each.left}
    for taker, _, lacking in balances:
        for giver in left:
            if (units := min(left[giver], lacking)) and _may_share(giver, taker):
                left[giver], lacking = left[giver] - units, lacking - units
                if taker is charge:
                    yield giver, units


def _may_share(one: PeriodCharge, other: PeriodCharge) -> bool:
    """Two charges that a plan has side by side keep their free units apart, also across a change."""
    if one.ids.keys() & other.ids.keys():
        return False
    return bool({*one.ids.values()} & {*other.ids.values()}) or not (_is_in(one, other) or _is_in(other, one))


def _is_in(one: PeriodCharge, other: PeriodCharge) -> bool:
    """Whether the other's plans have a charge of this one's id on the same meter."""
    charges = (charge for part in other.ids for charge in part.plan.charges)
    return any(each.meter == one.charge.meter and each.id in one.ids.values() for each in charges)
