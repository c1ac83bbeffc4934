"""Buckets: stretches of time and values of properties that are measured apart, and then made one quantity."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

from meterwell.base.formulas import FormulaFailed, compile_number
from meterwell.base.instants import DAY, EPOCH, HOUR, TICK, format_instant
from meterwell.catalog.buckets import RESULT_NAMES, Bucket
from meterwell.catalog.meters import Meter
from meterwell.metering.summaries import Group

LENGTHS: dict[str, timedelta] = {"5min": HOUR / 12, "hour": HOUR, "day": DAY}
_NONE = Fraction()


class BucketKey(NamedTuple):
    stretch: int
    """Counted from 1970. Without `every` it is 0."""
    by: Group


class Measured(NamedTuple):
    value: Fraction
    """What the meter's aggregation makes of the bucket's events."""
    result: Fraction
    """After the bucket's `expression`, or 0 if that fails."""
    failure: str | None = None


Buckets = Mapping[Group, Mapping[BucketKey, Measured]]
"""Those that have events, for each group."""


def stretch_of(bucket: Bucket, instant: datetime) -> int:
    return (instant - EPOCH) // LENGTHS[bucket.every] if bucket.every else 0


def stretch_start(bucket: Bucket, stretch: int) -> datetime:
    return EPOCH + stretch * LENGTHS[bucket.every] if bucket.every else EPOCH


def stretches_in(bucket: Bucket, spans: Sequence[tuple[datetime, datetime]]) -> int:
    """How many the spans touch. One that two of them share counts once."""
    count, reached = 0, -1
    for start, end in spans:
        last = stretch_of(bucket, end - TICK)
        count, reached = count + last - max(stretch_of(bucket, start) - 1, reached), last
    return count


def split_key(meter: Meter, key: Group) -> tuple[Group, BucketKey]:
    """A bucketed meter's tally is keyed by its `group_by`, then its `by`, and then the stretch."""
    return key[: len(meter.group_by)], BucketKey(int(key[-1] or 0), key[len(meter.group_by) : -1])


def bucket_name(meter: Meter, group: Group, key: BucketKey) -> str:
    """Such as `2026-04-01T00:00:00Z user=ada`."""
    bucket = meter.bucket or Bucket()
    values = dict(zip((*meter.group_by, *bucket.by), (*group, *key.by), strict=True))
    words = [format_instant(stretch_start(bucket, key.stretch))] if bucket.every else []
    words += (f"no {name}" if value is None else f"{name}={value}" for name, value in values.items())
    return " ".join(words) or "all"


def measured(bucket: Bucket, value: Fraction) -> Measured:
    if bucket.expression is None:
        return Measured(value, value)
    try:
        return Measured(value, Fraction(compile_number(bucket.expression, RESULT_NAMES)(value)))
    except FormulaFailed as cause:
        return Measured(value, _NONE, str(cause))


def combined(bucket: Bucket, buckets: Buckets, spans: Sequence[tuple[datetime, datetime]]) -> dict[Group, Fraction]:
    """Each group's quantity. The spans say how many stretches there are, empty ones included."""
    return {group: sum(contributions(bucket, own, spans).values(), _NONE) for group, own in buckets.items()}


def contributions(
    bucket: Bucket, buckets: Mapping[BucketKey, Measured], spans: Sequence[tuple[datetime, datetime]]
) -> dict[BucketKey, Fraction]:
    """What one group's buckets add to its quantity. A maximum or a percentile leaves out all that it did not pick."""
    results = {key: each.result for key, each in buckets.items()}
    if bucket.then == "sum" or not results:
        return results
    count = stretches_in(bucket, spans) if bucket.every else len(results)
    if bucket.then == "average":
        return {key: result / count for key, result in results.items()}
    if bucket.percentile is None:
        top = max(results, key=lambda key: (results[key], -key.stretch, str(key.by)))
        return {top: results[top]}
    return _at_rank(bucket, results, count, math.ceil(Fraction(bucket.percentile) * count / 100))


def _at_rank(bucket: Bucket, results: Mapping[BucketKey, Fraction], count: int, rank: int) -> dict[BucketKey, Fraction]:
    """Stretches are ranked, each with all its values of `by`. The empty ones come after those below 0."""
    entries = defaultdict[int | str, dict[BucketKey, Fraction]](dict)
    for key, result in results.items():
        entries[key.stretch if bucket.every else str(key.by)][key] = result
    ranked = sorted((sum(each.values()), name) for name, each in entries.items())
    below, empty = sum(total < 0 for total, _ in ranked), count - len(ranked)
    if below < rank <= below + empty:
        return {}
    return entries[ranked[rank - 1 if rank <= below else rank - 1 - empty][1]]
