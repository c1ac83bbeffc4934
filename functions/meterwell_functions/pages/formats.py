"""How pages write money, quantities and dates. Amounts are written as on an invoice, with every digit."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

from babel.dates import format_date, format_skeleton
from babel.numbers import format_compact_decimal

from meterwell.base.decimals import to_decimal
from meterwell.billing.invoices import Line
from meterwell_functions.documents.formats import Formats
from meterwell_functions.documents.working import free_units_left, readable_lines

DEFAULT_LOCALE = "en"
_READING_PLACES = 4


def money(amount: Decimal, currency: str, locale: str = DEFAULT_LOCALE) -> str:
    """To the currency's minor unit, or finer if the amount is, as a unit price may be."""
    return _formats(locale).money(Decimal(amount), currency)


def quantity(value: Decimal | int, locale: str = DEFAULT_LOCALE) -> str:
    return _formats(locale).number(Decimal(value))


def worked(value: Decimal, currency: str | None = None, locale: str = DEFAULT_LOCALE) -> str:
    """A figure in a line's working."""
    return _formats(locale).worked(value, currency)


def rough(value: Decimal, locale: str = DEFAULT_LOCALE) -> str:
    """A quantity on an invoice."""
    return _formats(locale).rough(value)


def readable(lines: Sequence[Line], locale: str = DEFAULT_LOCALE) -> list[Line]:
    return readable_lines(lines, _formats(locale))


def units_left(line: Line, locale: str = DEFAULT_LOCALE) -> str:
    return free_units_left(line, _formats(locale))


def reading(value: Decimal, locale: str = DEFAULT_LOCALE) -> str:
    """Usage at a glance. A level averaged over time has more places than anyone reads."""
    return quantity(to_decimal(value, _READING_PLACES) or value, locale)


def compact(value: Decimal, locale: str = DEFAULT_LOCALE) -> str:
    """For the round numbers on an axis: 2.5K."""
    if abs(value) < 1000:
        return quantity(value, locale)
    return format_compact_decimal(value, locale=_formats(locale).locale, fraction_digits=2)


def short_day(when: date, locale: str = DEFAULT_LOCALE) -> str:
    return format_skeleton("MMMd", datetime.combine(when, time(), UTC), locale=_formats(locale).locale)


def day(when: date, zone: str = "UTC", locale: str = DEFAULT_LOCALE) -> str:
    local = when.astimezone(ZoneInfo(zone)).date() if isinstance(when, datetime) else when
    return format_date(local, "medium", _formats(locale).locale)


def last_day(end: datetime, zone: str = "UTC", locale: str = DEFAULT_LOCALE) -> str:
    """A range leaves out its end, and people name the last day in it."""
    return day(end.astimezone(UTC) - timedelta(microseconds=1), zone, locale)


def moment(when: datetime, zone: str = "UTC", locale: str = DEFAULT_LOCALE) -> str:
    return f"{day(when, zone, locale)}, {when.astimezone(ZoneInfo(zone)):%H:%M %Z}"


@lru_cache
def _formats(locale: str) -> Formats:
    return Formats(locale, "UTC")
