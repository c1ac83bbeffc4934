"""A charge's usage in one period, and the free units that the period itself gives it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache, cached_property

from meterwell.catalog.charges import Charge, Rate
from meterwell.catalog.meters import Meter
from meterwell.catalog.prices import Percentage
from meterwell.metering.aggregators import Group
from meterwell.metering.usage import Span, Usage, adds_up, amounts_over, gross, joined, measure_over
from meterwell.rating.multipliers import matches
from meterwell.rating.period_charges import PeriodCharge, period_charges
from meterwell.rating.periods import NONE, RatingPeriod, seats_in, share_by_days, share_of, spans_of
from meterwell.rating.working import format_number

Units = tuple[str, Fraction]
"""Some units that come off before the price, with their name in a line's working."""


def units_in(allowances: Iterable[Units]) -> Fraction:
    return sum((units for _, units in allowances), NONE)


class MeteredCharge:
    def __init__(self, rated: PeriodCharge, usage: Usage) -> None:
        self.rated, self._usage, self._charge, self._first = rated, usage, rated.charge, rated.first
        split = len(rated.first.parts) > 1
        self.shares_free_units = split and adds_up(rated.meter)
        # A peak, a last value or a count of distinct values cannot be cut in two, so each part prices all of it.
        self.measured = rated.billing_its_meter() if split and not adds_up(rated.meter) else rated.parts
        self.spans, self.share = spans_of(self.measured), share_of(self.measured)
        self.rate_for = cache(lambda group: _best_rate(rated.charge, rated.meter, group))

    def takes(self, rate: Rate | None) -> Callable[[Group], bool]:
        return lambda group: self.rate_for(group) is rate

    def groups(self, rate: Rate | None) -> dict[Group, Fraction]:
        metered = self._first.metered(self.rated.meter, self.spans, self._usage)
        return {group: quantity for group, quantity in metered.items() if self.rate_for(group) is rate}

    @property
    def weight(self) -> Fraction:
        """How much of what it prices is its own to bill."""
        return share_by_days(self.rated.parts, self.measured)

    @cached_property
    def quantity(self) -> Fraction:
        """Of the usage that matches no rate. It may be below zero."""
        return sum(self.groups(None).values(), NONE)

    @cached_property
    def used(self) -> Fraction:
        """What takes up free units. Where each event is priced, a refund gives none back."""
        if isinstance(self._charge.price, Percentage) and self._charge.price.per_event:
            return gross(amounts_over(self._usage, self.rated.meter, self.spans, self.takes(None), NONE))
        return max(self.quantity, NONE)

    @cached_property
    def included(self) -> list[Units]:
        """The free units that no usage can change."""
        charge, found = self._charge, []
        if charge.included:
            found.append(("Included", Fraction(charge.included) * self.share))
        if charge.included_per_seat:
            found.append(("Included with seats", Fraction(charge.included_per_seat) * seats_in(self.measured)))
        return found

    @cached_property
    def earned(self) -> list[Units]:
        if not (terms := self._charge.included_per):
            return []
        metered = self._first.metered(self._first.meters[terms.meter], self.spans, self._usage)
        other = max(sum(metered.values(), NONE), NONE)
        units = other / Fraction(terms.per) * Fraction(terms.units)
        return [(f"Earned by {format_number(other)} {terms.meter}", units)]


MeteredPeriod = dict[PeriodCharge, MeteredCharge]


def metered_period(parts: Sequence[RatingPeriod], usage: Usage) -> MeteredPeriod:
    return {each: MeteredCharge(each, usage) for each in period_charges(parts)}


def read_together(periods: Sequence[MeteredPeriod], meter_id: str, usage: Usage) -> None:
    """Asks once about a meter over many periods, so that a store need not be read for each of them."""
    if len(periods) < 2:
        return
    meters, spans = dict[str, Meter](), defaultdict[str, list[Span]](list)
    for each in (each for period in periods for each in period.values()):
        for id in each.rated.charge.meters if each.rated.charge.meter == meter_id else ():
            meter = each.rated.first.meters[id]
            meters[meter.key] = meter
            spans[meter.key] += each.spans
    for key, some in spans.items():
        measure_over(usage, meters[key], joined(some))


def _best_rate(charge: Charge, meter: Meter, group: Group) -> Rate | None:
    """The match with the most conditions, and of equals the first."""
    matching = (rate for rate in charge.rates if matches(rate.when, meter, group))
    return max(matching, key=lambda rate: len(rate.when), default=None)
