"""Measures time as proration does, so that a share of a line can be taken for part of its time."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from itertools import pairwise
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta

from meterwell.billing.exact_lines import ExactLine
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


def share_within(agreement: Agreement, part: SubPeriod, first: datetime, last: datetime) -> Fraction:
    """How much of its period a part has between two instants."""
    start = max(part.start, first)
    paid = _paid_already(agreement, part, start) if start == part.start else Fraction()
    return max(periods_between(agreement, part, start, min(part.end, last)) - paid, Fraction())


def shares_between(
    agreement: Agreement, parts: Sequence[SubPeriod], line: ExactLine, edges: Sequence[datetime]
) -> dict[datetime, Fraction]:
    """A line's time, cut at some instants: the share of it that begins at each. `parts` are those of its period."""
    start, end = line.start, line.end
    cuts = [start, *(each for each in edges if start < each < end), end]
    if len(cuts) == 2:
        return {start: Fraction(1)}
    part = next((each for each in reversed(parts) if each.start <= start), parts[0])
    own = [part]
    if line.kind == "proration_credit":
        own = [next((each for each in parts if each.start < start <= each.end), part)]
    elif line.kind != "fee":  # a fee is for all its time, and usage only for the time outside pauses
        own = [each for each in parts if start < each.end and each.start < end] or own
    gaps = [(one.end, other.start) for one, other in pairwise(own)]
    opening = own[0]
    while start < opening.start and opening.previous:  # a line for a whole term began in an earlier period
        opening = opening.previous
    lengths, kept = {}, _paid_already(agreement, opening, start)
    for first, until in pairwise(cuts):
        paused = sum(periods_between(agreement, own[0], max(first, a), min(until, b)) for a, b in gaps)
        length = periods_between(agreement, own[-1] if until == end else own[0], first, until) - paused
        lengths[first], kept = max(length - kept, Fraction()), max(kept - length, Fraction())
    whole = sum(lengths.values())
    return {at: each / whole for at, each in lengths.items() if each} if whole else {start: Fraction(1)}


def _paid_already(agreement: Agreement, part: SubPeriod, start: datetime) -> Fraction:
    """The time after a line's start that it neither bills nor returns: a pause's day, or a period at full price."""
    paid = {each.at: each.elapsed for each in part.seat_changes} | {
        part.start: part.lead,
        part.end: part.lead + part.share,
    }
    if start not in paid:
        return Fraction()
    return max(periods_between(agreement, part, start, part.cycle.end) - (1 - paid[start]), Fraction())
