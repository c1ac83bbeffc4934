"""Buckets that count as 0 because their `expression` cannot be worked out."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from meterwell.base.records import Instant, Record
from meterwell.billing.periods import Period
from meterwell.billing.unbilled_events import UnbilledEvents
from meterwell.catalog.buckets import Bucket
from meterwell.metering.buckets import stretch_start
from meterwell.metering.usage import Usage
from meterwell.rating.buckets import failed_buckets
from meterwell.rating.metered_charges import metered_period


class FailedBuckets(Record):
    """Those of one meter in one period that have the same cause."""

    meter: str
    types: str
    cause: str
    count: int
    last_seen: Instant
    """The start of the latest, or of the period if that is later."""

    def explained(self, customer: str) -> UnbilledEvents:
        shown = self.model_dump(exclude={"types"})
        return UnbilledEvents(customer=customer, type=self.types, reason="bucket_failed", **shown)


def has_bucket_formula(period: Period) -> bool:
    return any(each.bucket and each.bucket.expression for part in period.sub_periods for each in part.meters.values())


def failed_buckets_in(period: Period, usage: Usage) -> Iterator[FailedBuckets]:
    """Of the meters that its charges bill or earn free units from. It asks about usage only as rating does."""
    starts = defaultdict[tuple[str, str, str], dict[object, datetime]](dict)
    for rated, metered in metered_period(period.sub_periods, usage).items() if has_bucket_formula(period) else ():
        for meter in (rated.first.meters[id] for id in rated.charge.meters):
            for (group, key), cause in failed_buckets(rated.first, meter, metered.spans, usage).items():
                start = max(stretch_start(meter.bucket or Bucket(), key.stretch), period.start)
                starts[meter.id, ", ".join(meter.events), f"bucket.expression: {cause}"][group, key] = start
    for (id, types, cause), own in sorted(starts.items()):
        yield FailedBuckets(meter=id, types=types, cause=cause, count=len(own), last_seen=max(own.values()))
