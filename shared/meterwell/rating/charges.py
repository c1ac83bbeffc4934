"""Rates a plan's charges: free units first, then the price model, then the minimum and the maximum."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache

from meterwell.catalog.charges import Charge, Rate, describe_conditions
from meterwell.catalog.meters import Meter
from meterwell.catalog.prices import Percentage
from meterwell.metering.aggregators import Group
from meterwell.metering.usage import Usage
from meterwell.rating.multipliers import matches, multiplier_steps, quantities_by_multiplier
from meterwell.rating.periods import RatingPeriod
from meterwell.rating.prices import per_event, price_steps
from meterwell.rating.working import RatedLine, Step, amount_of, format_number, times

NONE = Fraction()


def rate_usage(part: RatingPeriod, usage: Usage) -> list[RatedLine]:
    """A line for each charge, and one more for each of its rates."""
    return [line for charge in part.plan.charges for line in _Rating(charge, part, usage).lines()]


def commitment_progress(charge: Charge, part: RatingPeriod, usage: Usage) -> tuple[Fraction, Fraction]:
    """The units used beyond the free ones, and the units committed, with any that rolled over."""
    return _Rating(charge, part, usage).commitment_progress()


class _Rating:
    def __init__(self, charge: Charge, part: RatingPeriod, usage: Usage) -> None:
        self._charge, self._part, self._usage = charge, part, usage
        self._meter = part.meters[charge.meter]
        self._rate_for = cache(lambda group: _best_rate(charge, self._meter, group))

    def lines(self) -> list[RatedLine]:
        sliced = quantities_by_multiplier(self._charge, self._part, self._usage)
        lines = []
        for rate in (None, *self._charge.rates):
            line = self._priced(rate)
            steps = (*line.steps, *multiplier_steps(line.amount, self._charge.multipliers, sliced, self._takes(rate)))
            lines.append(replace(line, steps=steps if rate else (*self._committed(), *steps)))
        return self._bounded(lines)

    def _takes(self, rate: Rate | None) -> Callable[[Group], bool]:
        return lambda group: self._rate_for(group) is rate

    def _groups(self, rate: Rate | None) -> dict[Group, Fraction]:
        metered = self._part.metered(self._charge.meter, self._usage)
        return {group: quantity for group, quantity in metered.items() if self._rate_for(group) is rate}

    def _quantity(self, rate: Rate | None) -> Fraction:
        return sum(self._groups(rate).values(), NONE)

    def _priced(self, rate: Rate | None) -> RatedLine:
        charge, part = self._charge, self._part
        metered, price = self._quantity(rate), (rate or charge).price
        allowances = [] if rate else [*self._free_units(), *self._committed_units()]
        steps, left = [], max(metered, NONE)
        for label, units in allowances:
            steps.append(times(f"{label}: {format_number(units)}", min(left, units), NONE))
            left -= min(left, units)
        if isinstance(price, Percentage) and price.per_event:
            free = sum((units for _, units in allowances), NONE)
            steps += per_event(price, self._usage.amounts(self._meter, part.start, part.end, self._takes(rate), free))
        else:
            steps += price_steps(price, left)
        variant = describe_conditions(rate.when) if rate else ""
        name = (charge.name or charge.id) + (f" ({variant})" if rate else "")
        return RatedLine(
            "usage",
            charge.id,
            name,
            part.start,
            part.end,
            metered,
            tuple(steps),
            part.plan,
            self._meter,
            variant,
            tax_code=charge.tax_code,
            charge=charge,
            groups=self._groups(rate),
        )

    def _free_units(self) -> Iterator[tuple[str, Fraction]]:
        if self._charge.included:
            yield "Included", Fraction(self._charge.included) * self._part.share
        if earned := self._charge.included_per:
            other = max(self._part.total(earned.meter, self._usage), NONE)
            yield (
                f"Earned by {format_number(other)} {earned.meter}",
                other / Fraction(earned.per) * Fraction(earned.units),
            )

    def _committed_units(self) -> Iterator[tuple[str, Fraction]]:
        if commitment := self._charge.commitment:
            yield "Committed", Fraction(commitment.quantity) * self._part.share
        previous = self._part.previous
        for charge in previous.plan.charges if previous else ():
            if previous and (charge.id, charge.meter) == (self._charge.id, self._charge.meter):
                unused = _Rating(charge, previous, self._usage).rolling_over()
                yield from [("Rolled over", unused)] if unused else ()

    def rolling_over(self) -> Fraction:
        """A period uses its own commitment first, so what was rolled into it never rolls again."""
        commitment = self._charge.commitment
        if not (commitment and commitment.rollover):
            return NONE
        return max(Fraction(commitment.quantity) * self._part.share - self._beyond_free(), NONE)

    def commitment_progress(self) -> tuple[Fraction, Fraction]:
        return self._beyond_free(), sum((units for _, units in self._committed_units()), NONE)

    def _beyond_free(self) -> Fraction:
        return max(self._quantity(None) - sum(units for _, units in self._free_units()), NONE)

    def _committed(self) -> list[Step]:
        commitment = self._charge.commitment
        return [times("Commitment", self._part.share, Fraction(commitment.amount))] if commitment else []

    def _bounded(self, lines: list[RatedLine]) -> list[RatedLine]:
        """The bounds are on all the charge's lines together. The first is topped up, and all are cut in proportion."""
        amount, floor = amount_of(lines), Fraction(self._charge.minimum) * self._part.share
        if amount < floor:
            step = Step(f"Up to the minimum of {format_number(floor)}", floor - amount)
            return [replace(lines[0], steps=(*lines[0].steps, step)), *lines[1:]]
        if self._charge.maximum is None or amount <= (cap := Fraction(self._charge.maximum) * self._part.share):
            return lines
        label = f"Down to the maximum of {format_number(cap)}"
        return [replace(each, steps=(*each.steps, Step(label, each.amount * (cap / amount - 1)))) for each in lines]


def _best_rate(charge: Charge, meter: Meter, group: Group) -> Rate | None:
    """The match with the most conditions, and of equals the first."""
    matching = (rate for rate in charge.rates if matches(rate.when, meter, group))
    return max(matching, key=lambda rate: len(rate.when), default=None)
