"""Times as people spell them, and what a column of them shows about the order of day and month."""
# dateutil guesses row by row: it reads 01/02/2026 as January, 13/02/2026 as February, and 12 as a day of this month.

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from functools import lru_cache

from meterwell.base.decimals import EXACT, quoted
from meterwell.files.options import DateOrder
from meterwell.files.source import Source
from meterwell.metering.events import BadEvent

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split()  # noqa: SIM905
_STANDARD = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?", re.A)
_STORED = re.compile(r"\d{4}-(?P<month>\d\d)-(?P<day>\d\d)")
_COMPACT = re.compile(r"(20\d{6})(\d{4}|\d{6})", re.A)
_UNIX = re.compile(r"\d{9,}([.,]\d*)?", re.A)
_SPELLED = re.compile(
    r"""(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,?\ )?
    (?P<day>(?:\d{1,4}|[A-Z]{3,9})(?:ST|ND|RD|TH)?[-/.,\ ]{1,2}
           (?:\d{1,2}|[A-Z]{3,9})(?:ST|ND|RD|TH)?[-/.,\ ]{1,2}\d{1,4})
    (?:(?:T|,?\ (?:AT\ )?)
       (?P<hour>\d{1,2})(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?
       (?:\ ?(?P<half>[AP])\.?M\.?)?
       \ ?(?P<utc>Z|UTC|GMT)?(?P<offset>[+-]\d\d(?::?\d\d)?)?(?:\ UTC)?)?""",
    re.A | re.X,
)
_PARTS = re.compile(r"(\d+|[A-Z]{3,})")
_MEANS = "time must be a time such as 2026-01-05T10:00:00Z, 5 Jan 2026 10:00 or Unix seconds"


def normalize_time(text: str, zone: tzinfo, order: Callable[[], DateOrder | None]) -> datetime | str:
    """Something that `parse_instant` reads rightly. `order` is asked only if the date needs one. Raises BadEvent."""
    try:
        if _STANDARD.fullmatch(text):
            moment = datetime.fromisoformat(text)
        elif compact := _COMPACT.fullmatch(text):
            moment = datetime.fromisoformat("T".join(compact.groups()))
        elif _UNIX.fullmatch(text):
            return text.replace(",", ".")
        elif found := _SPELLED.fullmatch(_tidy(text)):
            moment = datetime.combine(_day(found["day"], order), _clock(found))
        else:
            moment = datetime.fromisoformat(text.upper())
    except BadEvent:
        raise
    except ValueError:
        raise BadEvent(f"{_MEANS}, not {quoted(text)}") from None
    if moment.tzinfo:
        return moment
    local = moment.replace(tzinfo=zone)
    if zone is not UTC and local.utcoffset() != local.replace(fold=1).utcoffset():
        raise BadEvent(f"time {quoted(text)} comes twice or never in {zone}, as the clocks change; add its offset")
    return local


def serial_time(days: Decimal, day_zero: datetime) -> str:
    """A spreadsheet's count of days, to the millisecond."""
    moment = day_zero + timedelta(milliseconds=round(EXACT.multiply(days, 86_400_000)))
    return moment.isoformat().removesuffix("T00:00:00")


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).upper().split())


def _clock(found: re.Match[str]) -> time:
    hour = int(found["hour"] or 0)
    if found["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if found["half"] == "P" else 0)
    offset = found["offset"] or ("Z" if found["utc"] else "")
    minute, second, fraction = (found[part] or "00" for part in ("minute", "second", "fraction"))
    return time.fromisoformat(f"{hour:02}:{minute}:{second}.{fraction}{offset}")


def _day(text: str, order: Callable[[], DateOrder | None]) -> date:
    readings = _readings(text)
    if not readings:
        raise ValueError
    if not _needs_order(text):
        return next(iter(readings.values()))
    chosen = order()
    if chosen is None:
        raise BadEvent(f"time {quoted(text)} has a short year outside 2020 to 2069; give --date-order")
    if chosen not in readings:
        raise BadEvent(f"time {quoted(text)} is no date in the order {chosen}")
    return readings[chosen]


@lru_cache(maxsize=1024)
def _needs_order(text: str) -> bool:
    first, second, third = _PARTS.findall(text)
    return first.isdigit() and len(first) <= 2 and (second.isdigit() or len(third) <= 2)


@lru_cache(maxsize=1024)
def _readings(text: str) -> dict[DateOrder, date]:
    readings = {}
    for order in _ORDERS:
        part = dict(zip(order, _PARTS.findall(text), strict=True))
        named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(part["m"])]
        if len(part["y"]) in (2, 4) and len(part["d"]) <= 2:
            with suppress(ValueError):
                year = int(part["y"]) + (2000 if len(part["y"]) == 2 else 0)
                readings[order] = date(year, named[0] if named else int(part["m"]), int(part["d"]))
    return readings


class DateFormatDetector:
    """Narrows the orders down to those that make a date of every time in a file."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._seen = False
        self._swappable: tuple[int, str] | None = None
        self._stored_rightly = False
        self._ruled_out: dict[DateOrder, tuple[int, str]] = {}
        self._differing: dict[frozenset[DateOrder], tuple[int, str]] = {}

    def see(self, line: int, text: str) -> None:
        found = None if _STANDARD.fullmatch(text) else _SPELLED.fullmatch(_tidy(text))
        if not found or not _needs_order(day := found["day"]):
            return
        # Without a limit on short years, most of them could as well be days.
        short = max(map(len, re.findall(r"\d+", day))) <= 2
        readings = {order: read for order, read in _readings(day).items() if not short or 2020 <= read.year < 2070}
        self._seen |= bool(readings)
        for order in _ORDERS if readings else ():
            if order not in readings:
                self._ruled_out.setdefault(order, (line, day))
            for other in readings if order in readings else ():
                if readings[order] != readings[other]:
                    self._differing.setdefault(frozenset((order, other)), (line, day))

    def see_stored(self, line: int, text: str) -> None:
        """A date that a workbook holds as one."""
        if found := _STORED.match(text):
            self._stored_rightly |= int(found["day"]) > 12
            if found["day"] != found["month"]:
                self._swappable = self._swappable or (line, found[0])

    def refuse_half_converted(self) -> None:
        """Opened in the other order, a spreadsheet swaps each day and month that it can and leaves the rest as text."""
        if self._swappable and self._seen and not self._stored_rightly:
            line, day = self._swappable
            cause = f"only some dates were converted by a spreadsheet, so {day} may have its day and month swapped"
            raise self._source.fault(line, f"{cause}; read the file that it was made from, or retype them")

    def order(self) -> DateOrder | None:
        """None if no date has shown anything. Raises BadInput rather than guess."""
        left = [order for order in _ORDERS if order not in self._ruled_out]
        if not left:
            *earlier, (line, day) = sorted(set(self._ruled_out.values()))
            others = " and ".join(f"line {number}'s {quoted(text)}" for number, text in earlier)
            raise self._source.fault(line, f"no one order fits {quoted(day)} and {others}; {_choose(_ORDERS[:2])}")
        if doubts := [example for pair, example in self._differing.items() if pair.issubset(left)]:
            line, day = min(doubts)
            either = " or ".join(str(_readings(day)[order]) for order in left)
            cause = f"{quoted(day)} may be {either}, and nothing in the file settles it"
            raise self._source.fault(line, f"{cause}; {_choose(left)}")
        return left[0] if self._seen else None


def _choose(orders: Iterable[DateOrder]) -> str:
    return "say which with " + " or ".join(f"--date-order {order}" for order in orders)
