"""Rates a plan's charges: free units first, then the price model, then the minimum and the maximum."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from meterwell.catalog.charges import Rate, describe_conditions
from meterwell.catalog.prices import Percentage
from meterwell.metering.usage import Usage, adds_up, amounts_over
from meterwell.rating.buckets import failure_steps
from meterwell.rating.commitments import CommitmentProgress, Commitments
from meterwell.rating.free_units import FreeUnitCount
from meterwell.rating.metered_charges import Units, units_in
from meterwell.rating.multipliers import multiplier_steps, quantities_by_multiplier
from meterwell.rating.period_charges import PeriodCharge
from meterwell.rating.periods import NONE, RatingPeriod, days_in, share_by_days, spans_of
from meterwell.rating.prices import per_event, price_steps
from meterwell.rating.rollover import rolls_on
from meterwell.rating.working import RatedLine, Step, UnitsLeft, amount_of, format_number, times


def rate_usage(part: RatingPeriod, usage: Usage) -> list[RatedLine]:
    """The lines that start in a part: one for each charge, and one more for each of its rates."""
    return [line for each in ratings(part.parts, usage) if each.rated.first is part for line in each.lines]


def ratings(parts: Sequence[RatingPeriod], usage: Usage) -> list["Rating"]:
    """Of all of a period's charges. Each asks about usage only when it is read."""
    period = Commitments(parts, usage)
    return [Rating(each, usage, period) for each in period.metered]


def ratings_in(part: RatingPeriod, usage: Usage) -> dict[str, "Rating"]:
    """By their charges' ids in this part."""
    return {each.rated.ids[part]: each for each in ratings(part.parts, usage) if part in each.rated.ids}


def commitments_in(part: RatingPeriod, usage: Usage) -> dict[str, "Rating"]:
    return {id: each for id, each in ratings_in(part, usage).items() if each.rated.charge.commitment}


class Rating:
    """Billing every period with no usage must find every question that it can ask.

    So the answers may decide how many earlier periods it asks about, and never what it asks about one.
    """

    def __init__(self, rated: PeriodCharge, usage: Usage, period: Commitments) -> None:
        self.rated, self._usage, self._commitments, self._free = rated, usage, period, period.free
        self._charge, self._first, self._meter = rated.charge, rated.first, rated.meter
        self.metered = metered = period.metered[rated]
        self.spans, self.rate_for, self._share = metered.spans, metered.rate_for, metered.share

    @cached_property
    def lines(self) -> list[RatedLine]:
        charge, lines = self._charge, []
        sliced = quantities_by_multiplier(charge, self._first, self.spans, self._usage)
        for rate in (None, *charge.rates):
            line = self._priced(rate)
            steps = (*line.steps, *multiplier_steps(line.amount, charge.multipliers, sliced, self.metered.takes(rate)))
            lines.append(replace(line, steps=steps if rate else (*self._committed(), *steps)))
        return self._for_its_days(self._bounded(lines))

    def cost_in(self, parts: Collection[RatingPeriod]) -> Fraction:
        """What of its amount counts for some parts: by quantity, or by days if that cannot tell them apart."""
        own = self.rated.parts
        if not (some := [each for each in own if each in parts]):
            return NONE
        if len(some) < len(own) and adds_up(self._meter):
            metered = {each: each.metered(self._meter, spans_of([each]), self._usage) for each in own}
            used = {each: max(sum(groups.values(), NONE), NONE) for each, groups in metered.items()}
            if whole := sum(used.values()):
                return amount_of(self.lines) * sum(used[each] for each in some) / whole
        return amount_of(self.lines) * share_by_days(some, own)

    def commitment_progress(self) -> CommitmentProgress:
        return self._commitments.progress(self.rated)

    def free_units(self) -> FreeUnitCount:
        return self._free.count(self.rated)

    def unused(self) -> Fraction:
        """The free units that would roll over if there were no cap."""
        return self._free.unused(self.rated)

    def _priced(self, rate: Rate | None) -> RatedLine:
        charge, groups = self._charge, self.metered.groups(rate)
        metered, price = sum(groups.values(), NONE), (rate or charge).price
        allowances = [] if rate else self._allowances()
        steps, left = [], max(metered, NONE)
        for label, units in allowances:
            steps.append(times(f"{label}: {format_number(units)}", min(left, units), NONE))
            left -= min(left, units)
        if isinstance(price, Percentage) and price.per_event:
            amounts = amounts_over(self._usage, self._meter, self.spans, self.metered.takes(rate), units_in(allowances))
            steps += per_event(price, amounts)
        else:
            steps += price_steps(price, left)
        steps += failure_steps(self._first, self._meter, self.spans, self._usage, self.metered.takes(rate))
        variant = describe_conditions(rate.when) if rate else ""
        name = (charge.name or charge.id) + (f" ({variant})" if rate else "")
        return RatedLine(
            "usage",
            charge.id,
            name,
            self.rated.start,
            self.rated.end,
            metered,
            tuple(steps),
            self._first.plan,
            self._meter,
            variant,
            tax_code=charge.tax_code,
            charge=charge,
            groups=groups,
            free_units=None if rate else self._left(),
        )

    def _allowances(self) -> list[Units]:
        free, rated = self._free, self.rated
        return [*free.before_commitment(rated), *self._commitments.units(rated), *free.after_commitment(rated)]

    def _left(self) -> UnitsLeft | None:
        if not self._charge.shows_free_units:
            return None
        last = self._first.parts[-1]
        rolls = last in self.rated.ids and rolls_on(last, self.rated.ids[last], self._charge.meter)
        return UnitsLeft(self._free.left(self.rated), self._free.rolling_over(self.rated) if rolls else None)

    def _committed(self) -> list[Step]:
        commitment = self._charge.commitment
        return [times("Commitment", self._share, Fraction(commitment.amount))] if commitment else []

    def _bounded(self, lines: list[RatedLine]) -> list[RatedLine]:
        """The bounds are on all the charge's lines together. The first is topped up, and all are cut in proportion."""
        amount, floor = amount_of(lines), Fraction(self._charge.minimum) * self._share
        if amount < floor:
            step = Step(f"Up to the minimum of {format_number(floor)}", floor - amount)
            return [replace(lines[0], steps=(*lines[0].steps, step)), *lines[1:]]
        if self._charge.maximum is None or amount <= (cap := Fraction(self._charge.maximum) * self._share):
            return lines
        return _scaled(lines, cap / amount, f"Down to the maximum of {format_number(cap)}")

    def _for_its_days(self, lines: list[RatedLine]) -> list[RatedLine]:
        own, measured = self.rated.parts, self.metered.measured
        if len(own) == len(measured):
            return lines
        share, days = share_by_days(own, measured), days_in(measured)
        time = f"{format_number(days_in(own))} of {format_number(days)} days" if days else f"{share} of the time"
        return _scaled(lines, share, f"Down to its share of the period's quantity, {time}")


def _scaled(lines: list[RatedLine], factor: Fraction, label: str) -> list[RatedLine]:
    return [replace(each, steps=(*each.steps, Step(label, each.amount * (factor - 1)))) for each in lines]
