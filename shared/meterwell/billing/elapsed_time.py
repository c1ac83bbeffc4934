"""Measures time as proration does, so that a share of a line can be taken for part of its time."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from itertools import pairwise
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta

from meterwell.billing.periods import SubPeriod
from meterwell.catalog.calendar import billing_calendar
from meterwell.catalog.subscriptions import Agreement


def months_after(instant: datetime, months: int, zone: str) -> datetime:
    return (instant.astimezone(ZoneInfo(zone)) + relativedelta(months=months)).astimezone(UTC)


def periods_between(agreement: Agreement, part: SubPeriod, start: datetime, end: datetime) -> Fraction:
    """In the calendar of a part. A day belongs to what follows it, unless the subscription stops on it."""
    phase = replace(agreement.phases()[0], anchor=agreement.terms_at(part.start).anchor)
    calendar, length = billing_calendar(agreement, phase, part.plan), Fraction()
    while start < end:
        cycle, proration = calendar.cycle(start), part.plan.proration
        length += cycle.elapsed(end, proration, whole_day=part.stops and end == part.end)
        length -= cycle.elapsed(start, proration)
        start = cycle.end
    return length


def shares_between(
    agreement: Agreement, parts: Sequence[SubPeriod], start: datetime, end: datetime, edges: Sequence[datetime]
) -> dict[datetime, Fraction]:
    """A line's time, cut at some instants: the share of it that begins at each. `parts` are those of its period."""
    cuts = [start, *(each for each in edges if start < each < end), end]
    if len(cuts) == 2:
        return {start: Fraction(1)}
    part = next((each for each in reversed(parts) if each.start <= start), parts[0])
    last = next((each for each in parts if each.end == end), part)
    gaps = (
        [(one.end, other.start) for one, other in pairwise(parts)] if end <= parts[-1].end and last is not part else []
    )

    def length(first: datetime, until: datetime) -> Fraction:
        paused = sum(periods_between(agreement, part, max(first, a), min(until, b)) for a, b in gaps)
        return periods_between(agreement, last if until == end else part, first, until) - paused

    lengths = {first: length(first, until) for first, until in pairwise(cuts)}
    whole = sum(lengths.values())
    return {at: each / whole for at, each in lengths.items() if each} if whole else {start: Fraction(1)}
