"""Where a bucketed meter's quantity is heading, in a period that is under way."""

from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction

from meterwell.base.instants import EPOCH, FOREVER
from meterwell.catalog.buckets import Bucket
from meterwell.metering.aggregators import Group
from meterwell.metering.buckets import Buckets, combined, measured, stretch_of, stretch_start, stretches_in
from meterwell.metering.usage import Span, within

_NONE = Fraction()


def by_finished_stretches(
    bucket: Bucket, asked: tuple[Buckets, Sequence[Span]], period: tuple[Buckets, Sequence[Span]], now: datetime
) -> dict[Group, Fraction]:
    """The stretches to come are taken to be like those that are over. It is never less than the quantity so far."""
    (buckets, spans), current = asked, stretch_of(bucket, now)
    quantities, begins = combined(bucket, buckets, spans), stretch_start(bucket, current)
    if not (over := within(period[1], EPOCH, begins)):
        return quantities
    expected = combined(bucket, _before(period[0], current), over)
    if bucket.then == "sum":
        done = combined(bucket, _before(buckets, current), spans)
        ahead = Fraction(stretches_in(bucket, within(spans, begins, FOREVER)), stretches_in(bucket, over))
        expected = {group: done.get(group, _NONE) + each * ahead for group, each in expected.items()}
    return quantities | {group: max(each, quantities.get(group, each)) for group, each in expected.items()}


def grown(bucket: Bucket, buckets: Buckets, sample: Buckets, ahead: Fraction) -> Buckets:
    """Each bucket with a multiple of its value in the sample added, before its `expression`."""
    found = {group: dict(own) for group, own in buckets.items()}
    for group, own in sample.items():
        into = found.setdefault(group, {})
        for key, each in own.items():
            into[key] = measured(bucket, (into[key].value if key in into else _NONE) + each.value * ahead)
    return found


def _before(buckets: Buckets, stretch: int) -> Buckets:
    return {group: {key: each for key, each in own.items() if key.stretch < stretch} for group, own in buckets.items()}
