"""A meter's usage in a period, by the customer's own days and by dimension."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

from meterwell.base.decimals import QUANTITY_PLACES, to_decimal
from meterwell.base.instants import DAY, TICK
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.periods import Period
from meterwell.billing.projections import UsageSoFar
from meterwell.catalog.meters import Meter
from meterwell.catalog.versions import MeterVersion
from meterwell.metering.aggregators import Group
from meterwell.metering.usage import Usage, measure_over, within

MAX_DAYS = 92
MAX_VALUES = 8


@dataclass(frozen=True)
class Day:
    number: int
    """Its place in the period, from 1."""
    date: date
    quantity: Decimal | None
    """None for a day that has not begun."""
    previous: Decimal | None
    """On the same day of the previous period, if it had one."""


@dataclass(frozen=True)
class Dimension:
    name: str
    values: list[tuple[str | None, Decimal]]
    """The largest, largest first. None stands for the events without the property."""
    other: Decimal


def days_of(meter: Meter, usage: Usage, period: Period, previous: Period | None, now: datetime) -> list[Day]:
    """Of a long period, the days up to today."""
    zone = period.sub_periods[0].zone
    first, length = _local(period.start, zone), (_local(period.end - TICK, zone) - _local(period.start, zone)).days + 1
    skipped = max((_local(now, zone) - first).days + 1 - MAX_DAYS, 0)
    offsets = range(skipped, min(length, skipped + MAX_DAYS))
    before = _daily(meter, usage, previous, offsets, now) if previous else [None] * len(offsets)
    return [
        Day(offset + 1, first + offset * DAY, quantity, earlier)
        for offset, quantity, earlier in zip(offsets, _daily(meter, usage, period, offsets, now), before, strict=True)
    ]


def _daily(meter: Meter, usage: Usage, period: Period, offsets: range, now: datetime) -> list[Decimal | None]:
    zone = period.sub_periods[0].zone
    first, quantities = _local(period.start, zone), list[Decimal | None]()
    for offset in offsets:
        start = max(_midnight(first + offset * DAY, zone), period.start)
        end = min(_midnight(first + (offset + 1) * DAY, zone), period.end)
        # A level has held only until now. Any other meter takes in the events that came a little early.
        measured = min(end, now) if meter.aggregation == "time_weighted" else end
        begun = start < end and start <= now
        spans, part = within(period.spans, start, measured) if begun else [], period.sub_periods[-1]
        groups = part.metered(meter, spans, usage) if meter.bucket else measure_over(usage, meter, spans)
        quantities.append(_shown(sum(groups.values(), Fraction())) if begun else None)
    return quantities


def groups_of(meter: MeterVersion, usage: Usage, period: Period, now: datetime) -> dict[Group, Fraction]:
    """Over the whole period, as the standing counts them."""
    return period.sub_periods[-1].metered(meter, period.spans, UsageSoFar(usage, now))


def dimensions_of(meter: Meter, groups: Mapping[Group, Fraction]) -> Iterator[Dimension]:
    for position, name in enumerate(meter.group_by if groups else ()):
        by_value = sum_by_key((group[position], quantity) for group, quantity in groups.items())
        ranked = sorted(by_value.items(), key=lambda pair: (-pair[1], pair[0] or ""))
        rest = sum((quantity for _, quantity in ranked[MAX_VALUES:]), Fraction())
        yield Dimension(name, [(value, _shown(quantity)) for value, quantity in ranked[:MAX_VALUES]], _shown(rest))


def _shown(quantity: Fraction) -> Decimal:
    return to_decimal(quantity, QUANTITY_PLACES)


def _local(instant: datetime, zone: ZoneInfo) -> date:
    return instant.astimezone(zone).date()


def _midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)
