"""The buckets behind a charge's quantity."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Group
from meterwell.metering.buckets import BucketKey, Measured, contributions
from meterwell.metering.usage import Span, Usage, joined
from meterwell.rating.periods import NONE, RatingPeriod
from meterwell.rating.working import Step


class RatedBucket(NamedTuple):
    group: Group
    key: BucketKey
    measured: Measured
    counted: Fraction
    """What it adds to the quantity."""


def rated_buckets(part: RatingPeriod, meter: Meter, spans: Sequence[Span], usage: Usage) -> list[RatedBucket]:
    """What they count adds up to `RatingPeriod.metered`."""
    if (bucket := meter.bucket) is None:
        return []
    found: dict[tuple[Group, BucketKey], RatedBucket] = {}
    for earlier, own in _readings(part, meter, spans):
        before, whole = usage.buckets(meter, earlier) if earlier else {}, joined([*earlier, *own])
        for group, buckets in usage.buckets(meter, whole).items():
            counted = contributions(bucket, buckets, whole)
            for key, each in buckets.items():
                if (was := before.get(group, {}).get(key)) != each:
                    so_far = found[group, key].counted if (group, key) in found else NONE
                    gain = counted.get(key, NONE) - (was.result if was else NONE)
                    found[group, key] = RatedBucket(group, key, each, so_far + gain)
    return list(found.values())


def failed_buckets(
    part: RatingPeriod, meter: Meter, spans: Sequence[Span], usage: Usage
) -> dict[tuple[Group, BucketKey], str]:
    """Why the `expression` cannot be worked out for each."""
    causes: dict[tuple[Group, BucketKey], str] = {}
    for earlier, own in _readings(part, meter, spans) if meter.bucket and meter.bucket.expression else ():
        for group, buckets in usage.buckets(meter, joined([*earlier, *own])).items():
            causes |= {(group, key): each.failure for key, each in buckets.items() if each.failure}
    return causes


def failure_steps(
    part: RatingPeriod, meter: Meter, spans: Sequence[Span], usage: Usage, wanted: Callable[[Group], bool]
) -> Iterator[Step]:
    """A bucket that its `expression` fails for holds up no invoice, so the line's working says so."""
    causes = (cause for (group, _), cause in failed_buckets(part, meter, spans, usage).items() if wanted(group))
    for cause, count in sorted(Counter(causes).items()):
        yield Step(
            f"Counted as 0: {count} {'bucket' if count == 1 else 'buckets'} whose formula failed ({cause})", NONE
        )


def _readings(part: RatingPeriod, meter: Meter, spans: Sequence[Span]) -> list[tuple[Sequence[Span], Sequence[Span]]]:
    """Each range that is measured by itself, after the earlier time that it shares buckets with."""
    if meter.bucket and meter.bucket.then == "sum":
        return [(part.sharing_buckets(meter, spans, span[0]), [span]) for span in spans]
    return [((), spans)]
