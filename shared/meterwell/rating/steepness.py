"""The most that more usage can add to a charge. It need not be the least such bound, but must never be too low."""

import math
from fractions import Fraction
from typing import NamedTuple

from meterwell.catalog.charges import Charge
from meterwell.catalog.prices import Package, Price, Volume
from meterwell.rating.prices import price_steps
from meterwell.rating.working import amount_of

_SLIVER = Fraction(1, 10**40)
"""Less than any tier is wide."""


class Steepness(NamedTuple):
    per_unit: Fraction
    jumps: Fraction
    """What may come on top, however few the units: flat fees, a started package, a volume tier's repricing."""


def steepness(charge: Charge, *, split: bool, may_fall: bool) -> Steepness:
    """For a charge that is priced by its totals. With `may_fall`, the priced quantity may go down as well as up.

    Multipliers, and the parts of a `split` period, share an amount out by quantity. New units then also move the
    shares of what was there, by at most as much again and whatever is due with no usage.
    """
    prices = _prices(charge)
    each = [_of_price(price, may_fall=may_fall or split or bool(charge.included_per)) for price in prices]
    per_unit, jumps = max(one.per_unit for one in each), sum((one.jumps for one in each), Fraction())
    if not (split or charge.multipliers):
        return Steepness(per_unit, jumps)
    factor = 2 * math.prod(max(Fraction(one.factor), Fraction(1)) for one in charge.multipliers)
    idle = sum(_cost(price, Fraction()) for price in prices)
    if split:
        idle += Fraction(charge.minimum) + Fraction(charge.commitment.amount if charge.commitment else 0)
    return Steepness(factor * per_unit, factor * (jumps + idle))


def may_cost_more_for_less(charge: Charge) -> bool:
    return bool(charge.included_per) or any(isinstance(price, Volume) for price in _prices(charge))


def _prices(charge: Charge) -> list[Price]:
    return [charge.price, *(rate.price for rate in charge.rates)]


def _of_price(price: Price, *, may_fall: bool) -> Steepness:
    """Found by pricing each side of each tier's bound."""
    if isinstance(price, Package):
        return Steepness(Fraction(price.price) / Fraction(price.size), Fraction(price.price))
    per_unit = jumps = Fraction()
    for bound in (0, *(tier.up_to for tier in getattr(price, "tiers", ()) if tier.up_to)):
        at, past, further = (_cost(price, Fraction(bound) + n * _SLIVER) for n in range(3))
        jump = (past - at) - (further - past)
        per_unit, jumps = (
            max(per_unit, (further - past) / _SLIVER),
            jumps + (abs(jump) if may_fall else max(jump, Fraction())),
        )
    return Steepness(per_unit, jumps)


def _cost(price: Price, quantity: Fraction) -> Fraction:
    return amount_of(price_steps(price, quantity))
