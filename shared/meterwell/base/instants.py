"""Reading and writing instants, which are always UTC."""

import re
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

from meterwell.base.decimals import EXACT, parse_decimal, quoted

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FOREVER = datetime.max.replace(tzinfo=UTC)
TICK = timedelta(microseconds=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)

_LAST = datetime(3000, 1, 1, tzinfo=UTC)
_UNIX = re.compile(r"[0-9]{9,}(\.[0-9]*)?")
# As seconds this is the year 5138 and as milliseconds 1973, so no real time is mistaken for the other.
_MILLISECONDS_FROM = 10**11


def parse_instant(value: object) -> datetime:
    """Read RFC 3339 (UTC if it has no offset), or Unix seconds or milliseconds. Raises ValueError."""
    try:
        instant = _read(value)
    except (ValueError, OverflowError):
        raise ValueError(f"must be a time such as 2026-01-05T10:00:00Z or Unix seconds, not {quoted(value)}") from None
    if not EPOCH <= instant < _LAST:
        raise ValueError(f"must lie in the years 1970 to 2999, not {quoted(value)}")
    return instant


def _read(value: object) -> datetime:
    if isinstance(value, str) and (":" in value or not _UNIX.fullmatch(value)):
        value = datetime.fromisoformat(value.strip().upper())
    if isinstance(value, datetime):
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
    number: Decimal = parse_decimal(value)
    return from_micros(int(number.scaleb(3 if number >= _MILLISECONDS_FROM else 6, EXACT)))


def format_instant(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat().replace("+00:00", "Z")


def sortable(instant: datetime) -> str:
    """A spelling of fixed width, so that text order is time order."""
    return instant.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def to_micros(instant: datetime) -> int:
    return (instant - EPOCH) // TICK


def from_micros(micros: int) -> datetime:
    return EPOCH + TICK * micros


def hour_start(day: date, hour: int = 0) -> datetime:
    return datetime.combine(day, time(hour), UTC)
