"""Finds the events that nothing bills, by following the log. It is a report: no invoice depends on it."""

from collections.abc import Sequence
from datetime import datetime
from operator import attrgetter

from meterwell.base.instants import DAY, hour_start
from meterwell.base.records import Page
from meterwell.billing.failed_events import FormulaCoverage, formula_coverage
from meterwell.billing.unbilled_events import KEPT_FOR, Coverage, UnbilledEvents, coverage_of
from meterwell.invoicing.books import Books
from meterwell.metering.events import MAX_BACKFILL_AGE, PROBE_CUSTOMER
from meterwell.services.standing.failed_buckets import scan_buckets
from meterwell.services.standing.failed_events import heads_to_judge
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import MeteringStores, UsageStores
from meterwell.stores.metering.heads import Head, Sequences
from meterwell.stores.metering.unbilled_events import UnbilledScan

_DISCARDED_PER_NEW_NAME = 2


def scan_for_unbilled(stores: MeteringStores, scan: UnbilledScan, books: Books | None, changed: Sequence[Head]) -> None:
    """Call it before the heads leave the due index. `books` is None for a name that no customer has."""
    if scan.name == PROBE_CUSTOMER:
        return
    unused = [scan]

    def attempt() -> None:
        stored = unused.pop() if unused else stores.unbilled_scans.get(scan.name)
        now = stores.clock.now()
        formulas = formula_coverage(books.profile, books.catalog, now) if books else FormulaCoverage()
        buckets = tuple(scan_buckets(books, stored.buckets, changed, now)) if books else ()
        if (
            changed
            or buckets
            or stored.noticed
            or stored.failures.behind
            or stored.failures.counts.judged_by != formulas.key
        ):
            coverage = coverage_of(books.profile, books.catalog, now) if books else Coverage()
            _store(
                stores, stored, _brought_up_to_date(stores, stored, coverage, formulas, changed).but(buckets=buckets)
            )

    retrying(stores.clock, attempt)


def _brought_up_to_date(
    stores: MeteringStores, stored: UnbilledScan, coverage: Coverage, formulas: FormulaCoverage, changed: Sequence[Head]
) -> UnbilledScan:
    """One reading of the log serves both the types that nothing bills and the formulas that fail."""
    now = stores.clock.now()
    failures, unjudged = heads_to_judge(stores, stored.name, stored.failures, formulas, changed)
    unread = [head for head in changed if _needs_reading(head, stored.read, coverage)]
    counts, failed = stored.counts.standing(coverage, now), failures.counts
    for head in {head.partition: head for head in sorted([*unread, *unjudged], key=attrgetter("seq"))}.values():
        for_types, for_formulas = _wanted(head, unread, stored.read), _wanted(head, unjudged, failures.read)
        after = min(each.start for each in (for_types, for_formulas) if each) - 1
        for segment in stores.log.read(head, dict.fromkeys(head.hours, after)):
            sign = -1 if segment.voided_by else 1
            if segment.seq in for_types:
                counts = counts.after(((event, sign) for event in segment.events), coverage, now)
            if segment.seq in for_formulas:
                failed = failed.after(segment.events, sign, formulas, now)
    failures = failures.but(read=_advanced(failures.read, unjudged, now), counts=failed)
    return stored.but(read=_advanced(stored.read, unread, now), counts=counts, failures=failures)


def _wanted(head: Head, heads: Sequence[Head], read: Sequences) -> range:
    """The sequence numbers of a partition that are in these heads, and have not been read."""
    last = next((each.seq for each in heads if each.partition == head.partition), 0)
    return range(read.seen.get(head.partition.name, 0) + 1, last + 1)


def _advanced(read: Sequences, heads: Sequence[Head], now: datetime) -> Sequences:
    oldest = str((now - MAX_BACKFILL_AGE - DAY).date())
    kept = {partition: seq for partition, seq in read.seen.items() if partition >= oldest}
    return Sequences(seen=kept | Sequences.of(heads).seen) if heads else read


def _store(stores: MeteringStores, stored: UnbilledScan, scan: UnbilledScan) -> None:
    if scan == stored:
        return
    stores.commit([stores.unbilled_scans.put(scan)])
    if scan.failures.behind:
        stores.queues.send([Job(kind="refresh", customer=scan.name)])
    failed = max(scan.failures.counts.events - stored.failures.counts.events, 0)
    failed += max(scan.failed_buckets - stored.failed_buckets, 0)
    if gained := scan.counts.new_events_since(stored.counts) + failed:
        stores.metrics(UnbilledEvents=gained)
    if scan.counts.types and not stored.edition:
        # No job visits a name that nobody has, so each new name clears away some that have gone quiet.
        quiet_since = stores.clock.now() - KEPT_FOR
        for quiet in stores.unbilled_scans.quiet_since(quiet_since, _DISCARDED_PER_NEW_NAME):
            if (quiet.noticed or quiet_since) <= quiet_since:  # the listing may lag
                stores.unbilled_scans.discard(quiet)


def _needs_reading(head: Head, read: Sequences, coverage: Coverage) -> bool:
    """Usually the head alone shows that all is billed. A partition that has been read is followed, to see its voids."""
    if head.partition.name in read.seen:
        return head.seq > read.seen[head.partition.name]
    return not coverage.all_events_billed(hour_start(head.partition.day) + DAY, head.events, head.counted)


def unbilled_events(stores: UsageStores, cursor: str | None, limit: int) -> Page[UnbilledEvents]:
    """A page covers `limit` names. They are judged again as they are read, so an apply clears them at once."""
    now, catalog = stores.clock.now(), stores.catalog()
    page = stores.unbilled_scans.noticed_since(now - KEPT_FOR, cursor, limit)
    names = [each.name for each in page.data]
    owners, profiles = stores.profiles.resolve(names), stores.profiles.find_many(names)
    metered = {type for meter in stores.meters.latest() for type in meter.events} if profiles else set()
    rows: list[UnbilledEvents] = []
    for scan in page.data:
        if owners[scan.name] == scan.name:
            counts = scan.counts.standing(coverage_of(profiles.get(scan.name), catalog, now), now)
            rows += counts.explained(scan.name, metered, known=scan.name in profiles)
            if scan.failures.counts.rows:
                formulas = formula_coverage(profiles.get(scan.name), catalog, now)
                rows += scan.failures.counts.standing(formulas, now).explained(scan.name)
            rows += (each.explained(scan.name) for period in scan.buckets for each in period.failed)
    return Page(data=rows, next=page.next)
