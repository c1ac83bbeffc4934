"""What a void by quantity means: an adjustment, which takes units off one group of one meter in one period."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise, takewhile

from pydantic import Field

from meterwell.base.decimals import EXACT, QUANTITY_PLACES, plain, to_decimal, total
from meterwell.base.errors import BadInput, NotFound
from meterwell.base.instants import TICK, format_instant
from meterwell.base.records import Figure, Instant, Record
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.periods import Period, SubPeriod, periods
from meterwell.catalog.profiles import Profile
from meterwell.catalog.versions import Catalog, MeterVersion
from meterwell.metering.aggregators import Aggregator, Group
from meterwell.metering.corrections import QuantityVoid
from meterwell.metering.events import Event
from meterwell.metering.latest_usage import HourShare, Span, latest_hours
from meterwell.metering.usage import TalliedUsage, Usage

_INSTEAD = "void its events by id or by filter instead"
_CROSSES = "the range crosses the edge of a billing period or a change of the meter; make a correction for each side"
_GROUPS_SHOWN = 5


class Adjustment(Record):
    meter: MeterVersion
    group: Group
    quantity: Figure
    time: Instant
    """Usage up to and including this instant is taken before any that is later."""
    start: Instant = Field(alias="from")
    end: Instant = Field(alias="to")
    """It never takes more than the group used in this range."""
    gaps: tuple[tuple[Instant, Instant], ...] = ()
    """The parts of the range that it leaves alone, such as a pause."""

    @property
    def spans(self) -> list[Span]:
        edges = [self.start, *(edge for gap in self.gaps for edge in gap), self.end]
        return list(zip(edges[::2], edges[1::2], strict=True))

    def shares(self, usage: TalliedUsage, quantity: Decimal) -> list[HourShare]:
        """Where so much of it comes from, in order. They add up to less if other corrections have taken the units."""
        spans, aggregator = self.spans, Aggregator(self.meter)
        used = to_decimal(_used(usage, self.meter, spans).get(self.group, 0), QUANTITY_PLACES)
        shares: list[HourShare] = []
        for side in ((self.start, self.time + TICK), (self.time + TICK, self.end)):
            left = EXACT.subtract(min(quantity, used), total(each.quantity for each in shares))
            shares += latest_hours(usage, aggregator, self.group, _within(spans, *side), left)
        return shares

    def entry(self, correction: str, event: Event, quantity: Decimal) -> Event:
        values = {name: value for name, value in zip(self.meter.group_by, self.group, strict=True) if value is not None}
        return event._replace(
            id=correction,
            quantity=EXACT.minus(quantity),
            properties=values,
            adjusts=self.meter.key,
            taken_from=event.id,
        )


def adjustment_for(void: QuantityVoid, profile: Profile, catalog: Catalog, usage: Usage, now: datetime) -> Adjustment:
    """Raises BadInput if the void has no one meaning."""
    try:
        latest = catalog.latest_meter(void.meter)
    except NotFound as error:
        raise BadInput.at("quantity.meter", str(error)) from None
    first = void.at or void.start or now
    if first > now:
        raise BadInput.at("quantity.at" if void.at else "quantity.from", "cannot be in the future")
    time = min(void.end - TICK, now) if void.end else first
    found = _nearest(void, profile, catalog, time)
    meter = found[1].meters[void.meter] if found else latest
    _check_meaning(meter, void.quantity)
    spans = _billed_spans(void, *found) if found else _unbilled_spans(void, profile)
    used, start, end = _used(usage, meter, spans), spans[0][0], spans[-1][1]
    group = _group(void, meter, used)
    if (most := to_decimal(max(used.get(group, 0), 0), QUANTITY_PLACES)) < void.quantity:
        when = f"from {format_instant(start)} to {format_instant(end)}"
        raise BadInput.at("quantity.quantity", f"is more than the {plain(most)} that was counted {when}")
    gaps = tuple((left[1], right[0]) for left, right in pairwise(spans) if left[1] < right[0])
    return Adjustment(meter=meter, group=group, quantity=void.quantity, time=time, start=start, end=end, gaps=gaps)


def recounted_by(old: Adjustment, profile: Profile, catalog: Catalog) -> SubPeriod | None:
    """The part that an adjustment was for, if a retroactive apply has since changed how that counts its meter."""
    id = old.meter.id
    found = _nearest(QuantityVoid(meter=id, quantity=old.quantity, at=old.time), profile, catalog, old.time)
    meter = found[1].meters[id] if found else None
    return found[1] if found and meter and meter.retroactive_from and meter.key != old.meter.key else None


def can_adjust(part: SubPeriod, meter: MeterVersion) -> bool:
    return meter.additive and not _priced_by_event(part, meter.key)


def carried_to(meter: MeterVersion, old: Adjustment, quantity: Decimal, usage: Usage) -> Iterator[Adjustment]:
    """The same units off another version's count. Of the groups that fit the old one, the largest go first."""
    values = dict(zip(old.meter.group_by, old.group, strict=True))
    for group, used in sorted(_used(usage, meter, old.spans).items(), key=lambda each: (-each[1], str(each[0]))):
        fits = all(values.get(name, value) == value for name, value in zip(meter.group_by, group, strict=True))
        if fits and (units := min(quantity, to_decimal(used, QUANTITY_PLACES))) > 0:
            yield old.but(meter=meter, group=group, quantity=units)
            quantity = EXACT.subtract(quantity, units)


def _nearest(void: QuantityVoid, profile: Profile, catalog: Catalog, time: datetime) -> tuple[Period, SubPeriod] | None:
    return max(_readers(void, profile, catalog, time), key=lambda each: _fit(void.meter, each[1], time), default=None)


def _readers(
    void: QuantityVoid, profile: Profile, catalog: Catalog, instant: datetime
) -> Iterator[tuple[Period, SubPeriod]]:
    """A period that a pause or an end has cut short is still meant by any instant up to the end of its cycle."""
    for agreement in profile.subscriptions:
        for period in takewhile(lambda each: each.start <= instant, periods(agreement, catalog)):
            if instant < period.sub_periods[-1].cycle.end:
                yield from ((period, each) for each in period.sub_periods if _reads(void, each))


def _reads(void: QuantityVoid, part: SubPeriod) -> bool:
    in_range = not (void.start and void.end) or (void.start < part.end and part.start < void.end)
    return in_range and void.meter in part.meters


def _fit(meter: str, part: SubPeriod, instant: datetime) -> tuple[bool, bool, timedelta]:
    """Best is one that bills the meter, and then the one that holds the instant, or else the last before it."""
    distance = max(part.start - instant, instant - (part.end - TICK), timedelta())
    return meter in part.plan.billed_meters, part.start <= instant, -distance


def _billed_spans(void: QuantityVoid, period: Period, nearest: SubPeriod) -> list[Span]:
    """The parts of a period that count the meter as the nearest does. A range must not leave any in doubt."""
    key, billed = nearest.meters[void.meter].key, void.meter in nearest.plan.billed_meters
    parts = [
        each for each in period.sub_periods if _reads(void, each) and (void.meter in each.plan.billed_meters) == billed
    ]
    alike = [each for each in parts if each.meters[void.meter].key == key]
    for part in alike if void.start else [nearest]:
        if cause := _priced_by_event(part, key):
            raise BadInput.at("quantity.meter", f"{cause}; {_INSTEAD}")
    spans = [(each.start, each.end) for each in alike if not _priced_by_event(each, key)]
    if not (void.start and void.end):
        return spans
    if void.start < period.start or void.end > nearest.cycle.end or len(alike) < len(parts):
        raise BadInput.at("quantity.to", _CROSSES)
    return _within(spans, void.start, void.end)


def _unbilled_spans(void: QuantityVoid, profile: Profile) -> list[Span]:
    if not (void.start and void.end):
        raise BadInput.at("quantity.at", "no subscription reads the meter at that time; give `from` and `to`")
    ends = [each.end for agreement in profile.subscriptions for each in agreement.phases() if each.end]
    if any(void.start < end < void.end for end in ends):
        raise BadInput.at("quantity.to", _CROSSES)
    return [(void.start, void.end)]


def _within(spans: Sequence[Span], start: datetime, end: datetime) -> list[Span]:
    cut = ((max(first, start), min(last, end)) for first, last in spans)
    return [(first, last) for first, last in cut if first < last]


def _used(usage: Usage, meter: MeterVersion, spans: Sequence[Span]) -> dict[Group, Fraction]:
    return sum_by_key(each for span in spans for each in usage.measure(meter, *span).items())


def _check_meaning(meter: MeterVersion, quantity: Decimal) -> None:
    if not meter.additive:
        kind = "meter with a `bucket`" if meter.bucket else f"`{meter.aggregation}` meter"
        raise BadInput.at("quantity.meter", f"nothing can be subtracted from a {kind}; {_INSTEAD}")
    if meter.aggregation == "count" and Fraction(quantity).denominator != 1:
        raise BadInput.at("quantity.quantity", "must be a whole number for a `count` meter")


def _priced_by_event(part: SubPeriod, meter_key: str) -> str | None:
    """Why the money would depend on which events are meant."""
    for charge in (each for each in part.plan.charges if part.meters[each.meter].key == meter_key):
        if charge.per_event:
            return f"charge {charge.id!r} prices each event by itself"
        if any(each.hours for each in charge.multipliers):
            return f"charge {charge.id!r} prices by the time of day"
    return None


def _group(void: QuantityVoid, meter: MeterVersion, used: dict[Group, Fraction]) -> Group:
    """Values may be left out as long as one group alone has usage. Groups can differ in price, tax and seller."""
    if strange := sorted(void.group.keys() - set(meter.group_by)):
        raise BadInput.at("quantity.group", f"{strange[0]!r} is not in the meter's `group_by`")
    named = {group: dict(zip(meter.group_by, group, strict=True)) for group, each in used.items() if each > 0}
    fitting = [group for group, values in named.items() if void.group.items() <= values.items()]
    if len(fitting) > 1:
        some = "; ".join(sorted(str(named[group]) for group in fitting)[:_GROUPS_SHOWN])
        raise BadInput.at("quantity.group", f"must pick one of the {len(fitting)} groups with usage, such as {some}")
    return fitting[0] if fitting else tuple(map(void.group.get, meter.group_by))
