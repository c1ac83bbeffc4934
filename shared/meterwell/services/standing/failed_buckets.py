"""Chooses the periods in which to look for buckets whose formula fails."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import takewhile

from meterwell.base.instants import DAY, hour_start
from meterwell.billing.failed_buckets import failed_buckets_in
from meterwell.billing.unbilled_events import KEPT_FOR
from meterwell.invoicing.books import Books
from meterwell.stores.metering.heads import Head
from meterwell.stores.metering.unbilled_events import BucketScan


def scan_buckets(
    books: Books, stored: Sequence[BucketScan], changed: Sequence[Head], now: datetime
) -> Iterator[BucketScan]:
    """It reads the period under way, and an earlier one only if its usage or its meters may have changed."""
    known = {(each.subscription, each.period): each for each in stored}
    days = [hour_start(each.partition.day) for each in changed]
    for agreement in books.profile.subscriptions:
        corrected = books.corrected_from(agreement)
        since = min([now, *days, *([corrected] if corrected else [])])
        timeline = books.timeline(agreement)
        first = min([timeline.number_after(since), *(number for id, number in known if id == agreement.id)])
        for period in takewhile(lambda each: each.start <= now, timeline.numbered_from(first)):
            keys = tuple(sorted({each.key for part in period.sub_periods for each in part.meters.values()}))
            was = known.get((agreement.id, period.number))
            touched = any(period.start < day + DAY and day < period.end for day in days)
            if (
                touched
                or now < period.end
                or (was.meter_keys != keys if was else corrected and corrected <= period.start)
            ):
                failed = tuple(failed_buckets_in(period, books.usage))
                noticed = was.noticed if was and was.failed == failed else now
                was = BucketScan(
                    subscription=agreement.id, period=period.number, meter_keys=keys, failed=failed, noticed=noticed
                )
            if was and was.failed and (now < period.end or was.noticed > now - KEPT_FOR):
                yield was
