"""A period's free units. Those that one part leaves go to the others that bill the same meter, earliest first."""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from meterwell.rating.metered_charges import MeteredPeriod, Units, units_in
from meterwell.rating.period_charges import PeriodCharge
from meterwell.rating.periods import NONE

RolledOver = Mapping[str, Fraction]
"""By charge id."""


class FreeUnitCount(NamedTuple):
    """A charge's free units over its whole period, whatever terms a change has split that between."""

    total: Fraction
    used: Fraction
    included: Fraction
    """The part of the total that no usage can change."""
    rolled_over: Fraction


class FreeUnits:
    def __init__(
        self,
        period: MeteredPeriod,
        rolled: Callable[[str], RolledOver],
        committed: Callable[[PeriodCharge], Fraction] = lambda _: NONE,
    ) -> None:
        """`rolled` gives what a meter's charges start the period with."""
        self._period, self._rolled, self._committed = period, rolled, committed

    def before_commitment(self, charge: PeriodCharge) -> list[Units]:
        return self._own(charge) + (self._passed(charge) if self._passes_first(charge) else [])

    def after_commitment(self, charge: PeriodCharge) -> list[Units]:
        return [] if self._passes_first(charge) else self._passed(charge)

    def beyond(self, charge: PeriodCharge) -> Fraction:
        """The usage that is left for a commitment."""
        return max(self._period[charge].quantity - units_in(self.before_commitment(charge)), NONE)

    def left(self, charge: PeriodCharge) -> Fraction:
        given = sum((units for giver, _, units in self._transfers(charge) if giver is charge), NONE)
        return max(self._balance(charge), NONE) - given

    def unused(self, charge: PeriodCharge) -> Fraction:
        """What would roll over from a charge if it had no cap. The one that ends the period takes the earlier ones'."""
        rolling = (each for each in self._kin(charge) if each.charge.rollover and self._heir(each) is charge)
        return sum((self.left(each) * self._period[each].weight for each in rolling), NONE)

    def rolling_over(self, charge: PeriodCharge) -> Fraction:
        rollover = charge.charge.rollover
        return min(self.unused(charge), Fraction(rollover.up_to)) if rollover else NONE

    def count(self, charge: PeriodCharge) -> FreeUnitCount:
        pooled = self._kin(charge) if self._period[charge].shares_free_units else [charge]
        return FreeUnitCount(
            units_in(units for each in pooled for units in self._own(each)),
            sum((self._period[each].used for each in pooled), NONE),
            units_in(units for each in pooled for units in self._period[each].included),
            sum(map(self._rolled_over, pooled), NONE),
        )

    def _own(self, charge: PeriodCharge) -> list[Units]:
        metered, rolled = self._period[charge], self._rolled_over(charge)
        return [*metered.included, *metered.earned, *([("Free units rolled over", rolled)] if rolled else [])]

    def _rolled_over(self, charge: PeriodCharge) -> Fraction:
        """They go to the period's first part. Where each part prices the whole quantity, each has them all."""
        takers = [charge] if self._period[charge].shares_free_units else [charge, *self._kin(charge)]
        taker = next((each for each in takers if each.first is each.first.parts[0]), None)
        return self._rolled(charge.charge.meter).get(taker.charge.id, NONE) if taker else NONE

    def _balance(self, charge: PeriodCharge) -> Fraction:
        return units_in(self._own(charge)) - self._period[charge].used

    def _passes_first(self, charge: PeriodCharge) -> bool:
        """Where anything is kept for later periods, all the free units are used before any that were paid for."""
        alike = (each.charge for each in self._period if each.charge.meter == charge.charge.meter)
        return any(each.rollover or each.commitment_periods > 1 for each in alike)

    def _passed(self, charge: PeriodCharge) -> list[Units]:
        return [(_unused_on(giver), units) for giver, taker, units in self._transfers(charge) if taker is charge]

    def _transfers(self, charge: PeriodCharge) -> Iterator[tuple[PeriodCharge, PeriodCharge, Fraction]]:
        """Each giver, taker and number of units, among the charges on one's meter."""
        if not (self._period[charge].shares_free_units and self._kin(charge)[1:]):
            return
        balances = {each: self._balance(each) for each in self._alike(charge)}
        left = {each: balance for each, balance in balances.items() if balance > 0}
        for taker, balance in balances.items():
            lacking = max(-balance - (NONE if self._passes_first(taker) else self._committed(taker)), NONE)
            for giver in left:
                if (units := min(left[giver], lacking)) and _may_share(giver, taker):
                    left[giver], lacking = left[giver] - units, lacking - units
                    yield giver, taker, units

    def _alike(self, charge: PeriodCharge) -> list[PeriodCharge]:
        billing = charge.billing_its_meter()
        return [each for each in self._period if each.charge.meter == charge.charge.meter and each.first in billing]

    def _kin(self, charge: PeriodCharge) -> list[PeriodCharge]:
        """It, and the charges that stand for it in the period's other parts."""
        if len(charge.first.parts) == 1:
            return [charge]
        return [each for each in self._alike(charge) if each is charge or _may_share(charge, each)]

    def _heir(self, charge: PeriodCharge) -> PeriodCharge | None:
        ending = (each for each in (charge, *self._kin(charge)) if charge.first.parts[-1] in each.ids)
        return next((each for each in ending if each.charge.rollover), None)


def _unused_on(charge: PeriodCharge) -> str:
    plan, day = charge.first.plan, charge.start.astimezone(charge.first.zone).date()
    return f"Free units unused on {plan.name or plan.id} from {day}"


def _may_share(one: PeriodCharge, other: PeriodCharge) -> bool:
    """Two charges that a plan has side by side keep their free units apart, also across a change."""
    if one.ids.keys() & other.ids.keys():
        return False
    return bool({*one.ids.values()} & {*other.ids.values()}) or not (_is_in(one, other) or _is_in(other, one))


def _is_in(one: PeriodCharge, other: PeriodCharge) -> bool:
    """Whether the other's plans have a charge of this one's id on the same meter."""
    charges = (charge for part in other.ids for charge in part.plan.charges)
    return any(each.meter == one.charge.meter and each.id in one.ids.values() for each in charges)
