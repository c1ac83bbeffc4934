"""Peak and off-peak windows. They follow the wall clock, also where it skips an hour or repeats one."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from meterwell.base.instants import DAY
from meterwell.catalog.charges import Hours, Weekday
from meterwell.metering.usage import Span

_SECOND = timedelta(seconds=1)


def is_open(hours: Hours, local: datetime) -> bool:
    windows = _windows(hours, local.date(), local.date())
    return any(opens <= local.replace(tzinfo=None) < closes for opens, closes in windows)


def edges_of(hours: Hours, span: Span, zone: ZoneInfo) -> Iterator[datetime]:
    """Every instant in a span at which a window may open or close, and a few just outside it."""
    first, last = (each.astimezone(zone).date() for each in span)
    for window in _windows(hours, first, last):
        for wall in window:
            early, late = sorted(wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
            yield from (early,) if early == late else (early, _clock_change(early, late, zone), late)


def _windows(hours: Hours, first: date, last: date) -> Iterator[tuple[datetime, datetime]]:
    """In wall-clock time, those that may touch a range of days."""

    def wall(day: date, clock: str) -> datetime:
        hour, minute = map(int, clock.split(":"))
        return datetime.combine(day, time()) + timedelta(hours=hour, minutes=minute)

    for day in (first + n * DAY for n in range(-1, (last - first).days + 1)):
        if not hours.days or get_args(Weekday)[day.weekday()] in hours.days:
            opens, closes = wall(day, hours.start), wall(day, hours.end)
            yield opens, closes if closes > opens else closes + DAY


def _clock_change(before: datetime, after: datetime, zone: ZoneInfo) -> datetime:
    def changed(seconds: int) -> bool:
        return (before + seconds * _SECOND).astimezone(zone).utcoffset() != before.astimezone(zone).utcoffset()

    return before + bisect_left(range((after - before) // _SECOND), True, key=changed) * _SECOND
