"""Billing cycles, and where an instant lies in them."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

TICK = timedelta.resolution
NEVER = datetime(2100, 1, 1, tzinfo=UTC)
instant = datetime.fromisoformat


def stamp(at: datetime) -> str:
    return at.astimezone(UTC).isoformat().replace("+00:00", "Z")


def midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def day_of(at: datetime, zone: ZoneInfo) -> date:
    return at.astimezone(zone).date()


def day_start(at: datetime, zone: ZoneInfo) -> datetime:
    return midnight(day_of(at, zone), zone)


def day_end(at: datetime, zone: ZoneInfo) -> datetime:
    """The first midnight at or after the instant."""
    return midnight(day_of(at - TICK, zone) + timedelta(days=1), zone)


@dataclass(frozen=True)
class Calendar:
    zone: ZoneInfo
    anchor: date
    months: int
    by_day: bool = True

    def boundary(self, cycle: int) -> datetime:
        year, month = divmod(self.anchor.year * 12 + self.anchor.month - 1 + cycle * self.months, 12)
        return midnight(date(year, month + 1, min(self.anchor.day, monthrange(year, month + 1)[1])), self.zone)

    def cycle(self, at: datetime) -> int:
        day = day_of(at, self.zone)
        cycle = ((day.year - self.anchor.year) * 12 + day.month - self.anchor.month) // self.months
        return cycle if self.boundary(cycle) <= at else cycle - 1

    def bounds(self, at: datetime) -> tuple[datetime, datetime]:
        cycle = self.cycle(at)
        return self.boundary(cycle), self.boundary(cycle + 1)

    def position(self, at: datetime) -> Fraction:
        """The cycle's number, plus the share of it that has passed: whole days, or else seconds."""
        start, end = self.bounds(at)
        if not self.by_day:
            return self.cycle(at) + Fraction((at - start) // TICK, (end - start) // TICK)
        first, day, last = (day_of(each, self.zone) for each in (start, at, end))
        return self.cycle(at) + Fraction((day - first).days, (last - first).days)
