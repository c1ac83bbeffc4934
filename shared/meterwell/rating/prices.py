"""Each price model, from a quantity to its steps. A new model also needs its keys, in catalog/prices.py."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from meterwell.base.decimals import ZERO
from meterwell.catalog.prices import (
    Graduated,
    GraduatedPercentage,
    Package,
    Percentage,
    PercentTier,
    PerUnit,
    Price,
    Tier,
    Volume,
)
from meterwell.rating.working import Step, amount_of, times


def price_steps(price: Price, quantity: Fraction) -> list[Step]:
    """For a percentage this is the rate alone; `per_event` adds what depends on each event."""
    match price:
        case PerUnit():
            return [times("Per unit", quantity, Fraction(price.unit_price), Fraction(price.per))]
        case Graduated():
            return graduated(price.tiers, quantity, Fraction(price.per))
        case GraduatedPercentage():
            return graduated(price.tiers, quantity)
        case Volume():
            return volume(price.tiers, quantity, Fraction(price.per))
        case Package():
            packages = Fraction(math.ceil(quantity / Fraction(price.size)))
            return [times(f"Packages of {price.size:f}", packages, Fraction(price.price))]
        case Percentage():
            return [times(f"{price.percent:f}%", quantity, Fraction(price.percent) / 100)]


def graduated(tiers: Sequence[Tier | PercentTier], quantity: Fraction, per: Fraction | None = None) -> list[Step]:
    """Charge each unit at the rate of the tier that it falls in, and the flat fee of each tier entered."""
    return [step for label, tier, units in _entered(tiers, quantity) for step in _tier_steps(label, tier, units, per)]


def volume(tiers: Sequence[Tier], quantity: Fraction, per: Fraction | None = None) -> list[Step]:
    """Charge every unit at the rate of the last tier entered, and only that tier's flat fee."""
    *_, (label, tier, _) = _entered(tiers, quantity)
    return _tier_steps(label, tier, quantity, per)


def _entered(
    tiers: Sequence[Tier | PercentTier], quantity: Fraction
) -> Iterator[tuple[str, Tier | PercentTier, Fraction]]:
    """The first tier is entered even at zero, and each later one by any excess over the bound before it."""
    floor = ZERO
    for number, tier in enumerate(tiers, 1):
        label = f"Tier {number}, " + (f"above {floor:f}" if tier.up_to is None else f"up to {tier.up_to:f}")
        if tier.up_to is None or quantity <= Fraction(tier.up_to):
            yield label, tier, quantity - Fraction(floor)
            return
        yield label, tier, Fraction(tier.up_to) - Fraction(floor)
        floor = tier.up_to


def _tier_steps(label: str, tier: Tier | PercentTier, units: Fraction, per: Fraction | None) -> list[Step]:
    rate = Fraction(tier.unit_price) if isinstance(tier, Tier) else Fraction(tier.percent) / 100
    flat = [Step(f"{label}, flat fee", Fraction(tier.flat_fee))] if tier.flat_fee else []
    return [times(label, units, rate, per), *flat]


def per_event(price: Percentage, amounts: Mapping[Fraction, int]) -> list[Step]:
    """Price each event, given how many had each value. A refund gives back the percentage and pays no fee."""
    rate, fee, floor = Fraction(price.percent) / 100, Fraction(price.fixed_fee), Fraction(price.min_per_event)
    cap = None if price.max_per_event is None else Fraction(price.max_per_event)
    value = events = floored = capped = refunded = Fraction()
    for amount, count in amounts.items():
        cost = amount * rate + fee
        if amount < 0:
            refunded += amount * count
        elif cost < floor:
            floored += count
        elif cap is not None and cost > cap:
            capped += count
        else:
            value, events = value + amount * count, events + count
    extras = [
        times("Fixed fee per event", events, fee),
        times("Events at the minimum", floored, floor),
        times("Events at the maximum", capped, cap or Fraction()),
        times("Refunds", refunded, rate),
    ]
    steps = [*price_steps(price, value), *(step for step in extras if step.amount)]
    return [*steps, Step("Never below zero", -amount_of(steps))] if amount_of(steps) < 0 else steps
