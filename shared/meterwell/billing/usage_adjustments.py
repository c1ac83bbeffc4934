"""What a void by quantity means: an adjustment, which takes units off one group of one meter in one period."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from pydantic import Field

from meterwell.base.decimals import EXACT, QUANTITY_PLACES, ZERO, plain, to_decimal
from meterwell.base.errors import BadInput, NotFound
from meterwell.base.instants import TICK, format_instant
from meterwell.base.records import Figure, Instant, Record
from meterwell.billing.periods import SubPeriod, period_at
from meterwell.catalog.profiles import Profile
from meterwell.catalog.versions import Catalog, MeterVersion
from meterwell.metering.aggregators import Group
from meterwell.metering.corrections import QuantityVoid
from meterwell.metering.events import Event
from meterwell.metering.usage import Usage

_INSTEAD = "void its events by id or by filter instead"
_GROUPS_SHOWN = 5


class Adjustment(Record):
    meter: MeterVersion
    group: Group
    quantity: Figure
    time: Instant
    start: Instant = Field(alias="from")
    end: Instant = Field(alias="to")
    """It never takes more than the group used in this range."""

    def possible(self, usage: Usage) -> Decimal:
        used = usage.measure(self.meter, self.start, self.end).get(self.group, Fraction())
        return max(min(self.quantity, to_decimal(used, QUANTITY_PLACES)), ZERO)

    def entry(self, customer: str, correction: str, quantity: Decimal) -> Event:
        values = {name: value for name, value in zip(self.meter.group_by, self.group, strict=True) if value is not None}
        return Event(correction, customer, self.meter.event, self.time, EXACT.minus(quantity), values, self.meter.key)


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
    sub_periods = [*_reading(void.meter, profile, catalog, time)]
    sub_period = next(
        (each for each in sub_periods if void.meter in each.plan.billed_meters), next(iter(sub_periods), None)
    )
    meter = sub_period.meters[void.meter] if sub_period else latest
    _check_meaning(meter, sub_period, void.quantity)
    start, end = _range(void, sub_period, profile)
    group = _group(void, meter, usage.measure(meter, start, end))
    adjustment = Adjustment(meter=meter, group=group, quantity=void.quantity, time=time, start=start, end=end)
    if (used := adjustment.possible(usage)) < void.quantity:
        when = f"from {format_instant(start)} to {format_instant(end)}"
        raise BadInput.at("quantity.quantity", f"is more than the {plain(used)} that was counted {when}")
    return adjustment


def _reading(meter: str, profile: Profile, catalog: Catalog, instant: datetime) -> Iterator[SubPeriod]:
    for agreement in profile.subscriptions:
        period = period_at(agreement, catalog, instant)
        sub_periods = period.sub_periods if period else ()
        yield from (each for each in sub_periods if each.start <= instant < each.end and meter in each.meters)


def _check_meaning(meter: MeterVersion, sub_period: SubPeriod | None, quantity: Decimal) -> None:
    if not meter.additive:
        raise BadInput.at("quantity.meter", f"nothing can be subtracted from a `{meter.aggregation}` meter; {_INSTEAD}")
    if meter.aggregation == "count" and Fraction(quantity).denominator != 1:
        raise BadInput.at("quantity.quantity", "must be a whole number for a `count` meter")
    for charge in sub_period.plan.charges if sub_period else ():
        if sub_period and sub_period.meters[charge.meter].key == meter.key:
            if charge.per_event:
                raise BadInput.at("quantity.meter", f"charge {charge.id!r} prices each event by itself; {_INSTEAD}")
            if any(each.hours for each in charge.multipliers):
                raise BadInput.at("quantity.meter", f"charge {charge.id!r} prices by the time of day; {_INSTEAD}")


def _range(void: QuantityVoid, sub_period: SubPeriod | None, profile: Profile) -> tuple[datetime, datetime]:
    if not (void.start and void.end):
        if sub_period is None:
            raise BadInput.at("quantity.at", "no subscription reads the meter at that time; give `from` and `to`")
        return sub_period.start, sub_period.end
    ends = [each.end for agreement in profile.subscriptions for each in agreement.phases() if each.end]
    if any(void.start < edge < void.end for edge in ((sub_period.start, sub_period.end) if sub_period else ends)):
        cause = "the range crosses the edge of a billing period or a plan change; make a correction for each side"
        raise BadInput.at("quantity.to", cause)
    return void.start, void.end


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
