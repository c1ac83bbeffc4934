"""Chooses the days of the log in which to look for events that a formula fails on."""

from collections.abc import Sequence

from meterwell.base.instants import DAY, hour_start
from meterwell.billing.failed_events import FailureCounts, FormulaCoverage
from meterwell.billing.unbilled_events import KEPT_FOR
from meterwell.stores.backend import MeteringStores
from meterwell.stores.metering.heads import Head
from meterwell.stores.metering.unbilled_events import FailureScan

EVENTS_PER_CATCH_UP = 100_000
"""A refresh starts on no further day once it has this many to read."""


def heads_to_judge(
    stores: MeteringStores, customer: str, scan: FailureScan, coverage: FormulaCoverage, changed: Sequence[Head]
) -> tuple[FailureScan, list[Head]]:
    """The scan to go on from, and what it has yet to read. Other formulas than last time start it again."""
    now = stores.clock.now()
    if scan.counts.judged_by != coverage.key:
        first = min((max(each.start, now - KEPT_FOR).date() for each in coverage.meters), default=None)
        scan = FailureScan(counts=FailureCounts(judged_by=coverage.key), behind=first)
    unread = {head.partition: head for head in changed if _may_hold_failures(head, scan, coverage)}
    behind, events, day = None, 0, None
    for head in stores.heads.between(customer, scan.behind) if scan.behind else ():
        if _may_hold_failures(head, scan, coverage):
            if events >= EVENTS_PER_CATCH_UP and head.partition.day != day:
                behind = head.partition.day
                break
            unread[head.partition], events, day = head, events + head.events, head.partition.day
    return scan.but(behind=behind, counts=scan.counts.standing(coverage, now)), list(unread.values())


def _may_hold_failures(head: Head, scan: FailureScan, coverage: FormulaCoverage) -> bool:
    """Counting has tried every event of the day on the meters that it keeps counters for."""
    if head.partition.name in scan.read.seen:
        return head.seq > scan.read.seen[head.partition.name]
    start = hour_start(head.partition.day)
    return any(key in head.failed or key not in head.counted for key in coverage.keys_between(start, start + DAY))
