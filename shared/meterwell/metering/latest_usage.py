"""Which units are the latest: first the hours that hold them, from tallies, and then the events of each.

An amount below zero, such as a refund, cancels the latest units before it, so those cannot be taken again.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple, TypeVar

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.metering.aggregators import Aggregator, Group
from meterwell.metering.events import Event
from meterwell.metering.summaries import Total
from meterwell.metering.usage import TalliedUsage

T = TypeVar("T")
Span = tuple[datetime, datetime]


class HourShare(NamedTuple):
    """What to take from an hour, or from a part of one."""

    start: datetime
    end: datetime
    quantity: Decimal
    cancelled: Decimal
    """Its last units, which later refunds have cancelled."""


def latest_hours(
    usage: TalliedUsage, aggregator: Aggregator, group: Group, spans: Sequence[Span], quantity: Decimal
) -> list[HourShare]:
    """`spans` are in time order. It never takes more than they hold together."""
    hours = [
        (cell, used.total)
        for span in spans
        for cell in usage.cells(aggregator, *span)
        if isinstance(used := cell.tally.get(group), Total)
    ]
    taken = _take(reversed(hours), min(quantity, total(used for _, used in hours)), ZERO)
    return [HourShare(cell.start, cell.end, units, cancelled) for cell, units, cancelled in taken]


def latest_events(share: HourShare, values: Iterable[tuple[Event, Decimal]]) -> list[tuple[Event, Decimal]]:
    """The units to take from each, given what is left of every event in the share's time."""
    ordered = sorted(values, key=lambda each: (each[0].time, each[1] < 0, each[0].id), reverse=True)
    return [(event, units) for event, units, _ in _take(ordered, share.quantity, share.cancelled)]


def _take(
    latest_first: Iterable[tuple[T, Decimal]], quantity: Decimal, cancelled: Decimal
) -> Iterator[tuple[T, Decimal, Decimal]]:
    for each, used in latest_first:
        free = EXACT.subtract(used, cancelled)
        if (units := min(free, quantity)) > 0:
            yield each, units, cancelled
            quantity = EXACT.subtract(quantity, units)
        cancelled = max(EXACT.minus(free), ZERO)
