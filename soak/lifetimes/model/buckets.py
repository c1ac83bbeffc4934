"""What a meter with a `bucket` makes of some parts of a period."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction
from math import ceil

from soak.lifetimes.model.calendars import TICK
from soak.lifetimes.model.events import Event, measure
from soak.lifetimes.model.facts import ZERO, Document, number
from soak.lifetimes.model.formulas import amount_of
from soak.lifetimes.model.periods import Part

_SECONDS = {"5min": 300, "hour": 3600, "day": 86400}


def quantity_of(parts: Sequence[Part], meter: Document, events: Sequence[Event]) -> Fraction:
    own = [each for each in events if any(part.start <= each.time < part.end for part in parts)]
    if "bucket" not in meter:
        return measure(meter, own)
    if meter["bucket"].get("then", "sum") == "sum":
        return max(sum((_added(part, meter, events) for part in parts), ZERO), ZERO)
    zones = {each.zone for each in own}
    return sum((_combined(parts, meter, [each for each in own if each.zone == zone]) for zone in zones), ZERO)


def _stretch(meter: Document, at: datetime) -> int:
    every = meter["bucket"].get("every")
    return int(at.timestamp()) // _SECONDS[every] if every else 0


def _results(meter: Document, events: Sequence[Event]) -> dict[tuple[int, str, str], Fraction]:
    bucket, apart = meter["bucket"], defaultdict(list)
    for each in events:
        apart[_stretch(meter, each.time), each.user if "by" in bucket else "", each.zone].append(each)
    values = {key: measure(meter, some) for key, some in apart.items()}
    if "expression" not in bucket:
        return values
    return {key: amount_of(bucket["expression"], {"value": value}) for key, value in values.items()}


def _added(part: Part, meter: Document, events: Sequence[Event]) -> Fraction:
    """Where a bucket is cut, the later side has what its events add to the result."""
    if "every" not in meter["bucket"]:
        events = [each for each in events if any(one.start <= each.time < one.end for one in part.period.parts)]
    before, after = (_results(meter, [each for each in events if each.time < at]) for at in (part.start, part.end))
    return sum(after.values(), ZERO) - sum(before.values(), ZERO)


def _combined(parts: Sequence[Part], meter: Document, events: Sequence[Event]) -> Fraction:
    bucket, results = meter["bucket"], _results(meter, events)
    if bucket["then"] == "max":
        return max(results.values())
    spans = (range(_stretch(meter, part.start), _stretch(meter, part.end - TICK) + 1) for part in parts)
    totals = dict.fromkeys(set().union(*spans), ZERO)
    for (stretch, _, _), value in results.items():
        totals[stretch] += value
    if bucket["then"] == "average":
        return sum(totals.values(), ZERO) / len(totals)
    return sorted(totals.values())[ceil(number(bucket, "percentile") * len(totals) / 100) - 1]
