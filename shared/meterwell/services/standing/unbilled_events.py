"""Finds the events that nothing bills, by following the log. It is a report: no invoice depends on it."""

from collections.abc import Iterator, Sequence

from meterwell.base.instants import DAY, hour_start
from meterwell.base.records import Page
from meterwell.billing.unbilled_events import KEPT_FOR, Coverage, UnbilledEvents, coverage_of
from meterwell.invoicing.books import Books
from meterwell.metering.events import MAX_BACKFILL_AGE, PROBE_CUSTOMER, Event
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
        if changed or stored.counts.types:
            coverage = coverage_of(books.profile, books.catalog, stores.clock.now()) if books else Coverage()
            _bring_up_to_date(stores, stored, coverage, changed)

    retrying(stores.clock, attempt)


def _bring_up_to_date(
    stores: MeteringStores, stored: UnbilledScan, coverage: Coverage, changed: Sequence[Head]
) -> None:
    now, seen = stores.clock.now(), stored.read.seen
    unread = [head for head in changed if _needs_reading(head, stored.read, coverage)]
    before = stored.counts.standing(coverage, now)
    if not unread and before == stored.counts:
        return
    counts = before.after(_changes(stores, unread, stored.read), coverage, now)
    oldest = str((now - MAX_BACKFILL_AGE - DAY).date())
    seen = {partition: seq for partition, seq in seen.items() if partition >= oldest} | Sequences.of(unread).seen
    stores.commit([stores.unbilled_scans.put(stored.but(read=Sequences(seen=seen), counts=counts))])
    if gained := counts.new_events_since(before):
        stores.metrics(UnbilledEvents=gained)
    if counts.types and not stored.edition:
        # No job visits a name that nobody has, so each new name clears away some that have gone quiet.
        for quiet in stores.unbilled_scans.quiet_since(now - KEPT_FOR, _DISCARDED_PER_NEW_NAME):
            if not quiet.counts.standing(Coverage(), now).types:  # the listing may lag
                stores.unbilled_scans.discard(quiet)


def _needs_reading(head: Head, read: Sequences, coverage: Coverage) -> bool:
    """Usually the head alone shows that all is billed. A partition that has been read is followed, to see its voids."""
    if head.partition.name in read.seen:
        return head.seq > read.seen[head.partition.name]
    return not coverage.all_events_billed(hour_start(head.partition.day) + DAY, head.events, head.counted)


def _changes(stores: MeteringStores, heads: Sequence[Head], read: Sequences) -> Iterator[tuple[Event, int]]:
    for head in heads:
        for segment in stores.log.read(head, dict.fromkeys(head.hours, read.seen.get(head.partition.name, 0))):
            yield from ((event, -1 if segment.voided_by else 1) for event in segment.events)


def unbilled_events(stores: UsageStores, cursor: str | None, limit: int) -> Page[UnbilledEvents]:
    """A page covers `limit` names. They are judged again as they are read, so an apply clears them at once."""
    now, catalog = stores.clock.now(), stores.catalog()
    page = stores.unbilled_scans.noticed_since(now - KEPT_FOR, cursor, limit)
    names = [each.name for each in page.data]
    owners, profiles = stores.profiles.resolve(names), stores.profiles.find_many(names)
    metered = {meter.event for meter in stores.meters.latest()} if profiles else set()
    rows: list[UnbilledEvents] = []
    for scan in page.data:
        if owners[scan.name] == scan.name:
            counts = scan.counts.standing(coverage_of(profiles.get(scan.name), catalog, now), now)
            rows += counts.explained(scan.name, metered, known=scan.name in profiles)
    return Page(data=rows, next=page.next)
