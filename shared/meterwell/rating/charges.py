"""Rates a plan's charges: free units first, then the price model, then the minimum and the maximum."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property

from meterwell.catalog.charges import Charge, Rate, describe_conditions
from meterwell.catalog.meters import Meter
from meterwell.catalog.prices import Percentage
from meterwell.metering.aggregators import Group
from meterwell.metering.usage import Usage, adds_up, amounts_over, gross
from meterwell.rating.buckets import failure_steps
from meterwell.rating.free_units import FreeUnits, passed_to, sharing_with
from meterwell.rating.multipliers import matches, multiplier_steps, quantities_by_multiplier
from meterwell.rating.period_charges import PeriodCharge, charges_in, counterparts, period_charges
from meterwell.rating.periods import NONE, RatingPeriod, days_in, share_by_days, share_of, spans_of
from meterwell.rating.prices import per_event, price_steps
from meterwell.rating.working import RatedLine, Step, amount_of, format_number, times


def rate_usage(part: RatingPeriod, usage: Usage) -> list[RatedLine]:
    """The lines that start in a part: one for each charge, and one more for each of its rates."""
    return [line for each in ratings(part.parts, usage) if each.rated.first is part for line in each.lines]


def ratings(parts: Sequence[RatingPeriod], usage: Usage) -> list["Rating"]:
    """Of all of a period's charges. Each asks about usage only when it is read."""
    found: dict[PeriodCharge, Rating] = {}
    found |= {each: Rating(each, usage, found) for each in period_charges(parts)}
    return list(found.values())


def commitments_in(part: RatingPeriod, usage: Usage) -> dict[str, "Rating"]:
    """The charges with committed use, by their ids in this part."""
    found = (each for each in ratings(part.parts, usage) if each.rated.charge.commitment)
    return {each.rated.ids[part]: each for each in found if part in each.rated.ids}


class Rating:
    """What it asks about usage never depends on the answers, so that a run with no usage finds every question."""

    def __init__(self, rated: PeriodCharge, usage: Usage, period: dict[PeriodCharge, "Rating"]) -> None:
        self.rated, self._usage, self._period = rated, usage, period
        self._charge, self._first, self._meter = rated.charge, rated.first, rated.meter
        self._split = len(self._first.parts) > 1
        # A peak, a last value or a count of distinct values cannot be cut in two, so each part prices all of it.
        self._measured = rated.billing_its_meter() if self._split and not adds_up(self._meter) else rated.parts
        self.spans, self._share = spans_of(self._measured), share_of(self._measured)
        self.rate_for = cache(lambda group: _best_rate(rated.charge, rated.meter, group))

    @cached_property
    def lines(self) -> list[RatedLine]:
        charge, lines = self._charge, []
        sliced = quantities_by_multiplier(charge, self._first, self.spans, self._usage)
        for rate in (None, *charge.rates):
            line = self._priced(rate)
            steps = (*line.steps, *multiplier_steps(line.amount, charge.multipliers, sliced, self._takes(rate)))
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

    def commitment_progress(self) -> tuple[Fraction, Fraction]:
        """The units used beyond the free ones, and the units committed, with any that rolled over."""
        return self._beyond_free(), _units(self._committed_units())

    def _takes(self, rate: Rate | None) -> Callable[[Group], bool]:
        return lambda group: self.rate_for(group) is rate

    def _groups(self, rate: Rate | None) -> dict[Group, Fraction]:
        metered = self._first.metered(self._meter, self.spans, self._usage)
        return {group: quantity for group, quantity in metered.items() if self.rate_for(group) is rate}

    def _priced(self, rate: Rate | None) -> RatedLine:
        charge, groups = self._charge, self._groups(rate)
        metered, price = sum(groups.values(), NONE), (rate or charge).price
        allowances = [] if rate else [*self._free_units(), *self._committed_units(), *self._passed_units()]
        steps, left = [], max(metered, NONE)
        for label, units in allowances:
            steps.append(times(f"{label}: {format_number(units)}", min(left, units), NONE))
            left -= min(left, units)
        if isinstance(price, Percentage) and price.per_event:
            amounts = amounts_over(self._usage, self._meter, self.spans, self._takes(rate), _units(allowances))
            steps += per_event(price, amounts)
        else:
            steps += price_steps(price, left)
        steps += failure_steps(self._first, self._meter, self.spans, self._usage, self._takes(rate))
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
        )

    def _free_units(self) -> Iterator[tuple[str, Fraction]]:
        if self._charge.included:
            yield "Included", Fraction(self._charge.included) * self._share
        if earned := self._charge.included_per:
            metered = self._first.metered(self._first.meters[earned.meter], self.spans, self._usage)
            other = max(sum(metered.values(), NONE), NONE)
            yield (
                f"Earned by {format_number(other)} {earned.meter}",
                other / Fraction(earned.per) * Fraction(earned.units),
            )

    def _committed_units(self) -> Iterator[tuple[str, Fraction]]:
        if commitment := self._charge.commitment:
            yield "Committed", Fraction(commitment.quantity) * self._share
        if (earlier := self._rolls_from()) and (unused := Rating(earlier, self._usage, {})._rolling_over()):
            yield "Rolled over", unused

    def _rolls_from(self) -> PeriodCharge | None:
        """The charge that the period before ended on, unless a change has altered it since."""
        first, before, own = self._first, self._first.before, self._charge
        if before is None or first is not first.parts[0]:
            return None
        if not any(each.commitment and each.commitment.rollover for each in before.plan.charges):
            return None
        if first.previous is None:
            return counterparts(charges_in(before), first).get(own.id)
        return next(
            (each for each in charges_in(before) if (each.ids[before], each.charge.meter) == (own.id, own.meter)), None
        )

    def _rolling_over(self) -> Fraction:
        """A period uses its own commitment first, so what was rolled into it never rolls again."""
        commitment = self._charge.commitment
        if not (commitment and commitment.rollover):
            return NONE
        unused = max(Fraction(commitment.quantity) * self._share - self._beyond_free(), NONE)
        return unused * share_by_days(self.rated.parts, self._measured)

    def _passed_units(self) -> Iterator[tuple[str, Fraction]]:
        if self._split and adds_up(self._meter):
            sharing = sharing_with(self.rated, list(self._period))
            for giver, units in passed_to(self.rated, [self._period[each]._balance for each in sharing]):
                plan, day = giver.first.plan, giver.start.astimezone(giver.first.zone).date()
                yield f"Free units unused on {plan.name or plan.id} from {day}", units

    @cached_property
    def _balance(self) -> FreeUnits:
        """Where each event is priced, a refund gives no free units back."""
        price, free = self._charge.price, _units(self._free_units())
        if isinstance(price, Percentage) and price.per_event:
            used = gross(amounts_over(self._usage, self._meter, self.spans, self._takes(None), NONE))
        else:
            used = max(sum(self._groups(None).values(), NONE), NONE)
        return FreeUnits(self.rated, max(free - used, NONE), max(used - free - _units(self._committed_units()), NONE))

    def _beyond_free(self) -> Fraction:
        return max(sum(self._groups(None).values(), NONE) - _units(self._free_units()), NONE)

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
        own, measured = self.rated.parts, self._measured
        if len(own) == len(measured):
            return lines
        share, days = share_by_days(own, measured), days_in(measured)
        time = f"{format_number(days_in(own))} of {format_number(days)} days" if days else f"{share} of the time"
        return _scaled(lines, share, f"Down to its share of the period's quantity, {time}")


def _units(allowances: Iterable[tuple[str, Fraction]]) -> Fraction:
    return sum((units for _, units in allowances), NONE)


def _scaled(lines: list[RatedLine], factor: Fraction, label: str) -> list[RatedLine]:
    return [replace(each, steps=(*each.steps, Step(label, each.amount * (factor - 1)))) for each in lines]


def _best_rate(charge: Charge, meter: Meter, group: Group) -> Rate | None:
    """The match with the most conditions, and of equals the first."""
    matching = (rate for rate in charge.rates if matches(rate.when, meter, group))
    return max(matching, key=lambda rate: len(rate.when), default=None)
