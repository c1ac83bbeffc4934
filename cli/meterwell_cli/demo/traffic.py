"""A seeded month of usage, delivered as untidily as real producers deliver it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from importlib.resources import as_file, files
from random import Random
from zoneinfo import ZoneInfo

from meterwell.base.validation import validated
from meterwell.catalog.configuration import Configuration
from meterwell.files.documents import read_document

EVENTS_BY_CUSTOMER = {"northwind": 5200, "fjord": 2600, "kotoba": 1700, "chai": 700}
OPENS = datetime(2026, 2, 28, 12, tzinfo=UTC)

_STOPS = [datetime(2026, 3, day, tzinfo=UTC) for day in (6, 11, 16, 21, 26)]
_DAYS = [date(2026, 3, day) for day in range(1, 32)]
_HOUR_WEIGHTS = [0] * 8 + [4, 9, 12, 12, 8, 11, 12, 10, 7, 3] + [0] * 6
_OUTAGE = date(2026, 3, 12)
"""The producer is down, and this day's events arrive after later ones."""
_REPLAY = date(2026, 3, 18)
"""This day's events are all sent again, days after they were counted."""
_RETRIED_PERCENT = 3


@dataclass(frozen=True)
class ApiCall:
    """One call to the example API: a transcription of so many minutes, or a summary of so many tokens."""

    id: str
    customer: str
    time: datetime
    minutes: Decimal | None = None
    tokens: int | None = None

    def event(self) -> dict[str, object]:
        common = {"id": self.id, "customer": self.customer, "time": self.time}
        if self.minutes is not None:
            return common | {"type": "transcription", "quantity": self.minutes}
        return common | {"type": "summary", "properties": {"tokens": self.tokens}}


@dataclass(frozen=True)
class Month:
    configuration: Configuration
    uses: list[ApiCall]
    deliveries: dict[datetime, list[ApiCall]]
    """What is sent at each stop of the clock, repeats included. A customer's last stop is the end of its March."""
    late: int
    """How many uses are first sent a stop after those that followed them."""
    straggler: ApiCall
    """An archive transcribed in March that is first sent after March has been invoiced."""

    def totals(self) -> dict[tuple[str, str], Decimal]:
        """What each customer's meters must read, worked out with none of Meterwell's code."""
        totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        for use in (*self.uses, self.straggler):
            counted, summed = ("summaries", "tokens") if use.minutes is None else ("recordings", "minutes")
            totals[use.customer, counted] += 1
            totals[use.customer, summed] += use.minutes or use.tokens or 0
        return dict(totals)


def example_month(seed: int) -> Month:
    with as_file(files(__package__) / "pricing.yaml") as path:
        configuration = validated(Configuration, read_document(path).members())
    random = Random(seed)
    zones = {each.id: ZoneInfo(each.timezone) for each in configuration.customers}
    uses = [
        use
        for each in configuration.subscriptions
        for use in _uses(random, each.customer, zones[each.customer], each.start)
    ]
    deliveries: dict[datetime, list[ApiCall]] = defaultdict(list)
    late = 0
    for use in uses:
        month_end = datetime(2026, 4, 1, tzinfo=zones[use.customer]).astimezone(UTC)
        stops = [stop for stop in (*_STOPS, month_end) if stop > use.time]
        if use.time.date() == _OUTAGE:
            stops, late = stops[1:], late + 1
        deliveries[stops[0]] += [use] * (2 if random.randrange(100) < _RETRIED_PERCENT else 1)
        if use.time.date() == _REPLAY:
            deliveries[stops[1]].append(use)
    for delivery in deliveries.values():
        random.shuffle(delivery)
    straggler = ApiCall("req_straggler", "kotoba", datetime(2026, 3, 30, 3, tzinfo=UTC), minutes=Decimal(6000))
    return Month(configuration, uses, dict(sorted(deliveries.items())), late, straggler)


def _uses(random: Random, customer: str, zone: ZoneInfo, start: datetime) -> Iterator[ApiCall]:
    """In the customer's own working hours, quiet at weekends, and growing through the month."""
    days = [day for day in _DAYS if day >= start.astimezone(zone).date()]
    weights = [(40 + day.day) * (1 if day.weekday() >= 5 else 4) for day in days]
    for day in random.choices(days, weights, k=EVENTS_BY_CUSTOMER[customer]):
        hour = random.choices(range(24), _HOUR_WEIGHTS)[0]
        at = datetime.combine(day, time(hour), zone).astimezone(UTC) + timedelta(seconds=random.randrange(3600))
        id = f"req_{random.getrandbits(64):016x}"
        if random.randrange(4):
            yield ApiCall(id, customer, at, minutes=Decimal(random.randrange(50, 3600)).scaleb(-2))
        else:
            yield ApiCall(id, customer, at, tokens=random.randrange(400, 9000))
