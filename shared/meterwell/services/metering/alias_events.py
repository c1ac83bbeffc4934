"""Claims again, under its customer's id, the events that were sent under a name before it became an alias."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby

from meterwell.catalog.customers import Customer
from meterwell.metering.events import MAX_BACKFILL_AGE
from meterwell.services.metering.count import EventCounter
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.table import batches
from meterwell.stores.backend import BaseStores, MeteringStores, UsageStores
from meterwell.stores.metering.claims import fingerprint
from meterwell.stores.metering.counting import Arrival
from meterwell.stores.metering.heads import Head

_TIME_PER_JOB = timedelta(seconds=20)
_COMMITS_PER_STEP = 50


def move_alias_events(stores: UsageStores, alias: str) -> datetime | None:
    """Returns when to go on, if there was too much to adopt at once."""
    counter, stop = EventCounter(stores), stores.clock.now() + _TIME_PER_JOB
    unfinished = any(stores.clock.now() > stop for _ in _steps(stores, counter, alias))
    stores.metrics(SetAside=counter.score.set_aside)
    return stores.clock.now() if unfinished else None


def _steps(stores: UsageStores, counter: EventCounter, alias: str) -> Iterator[None]:
    """Yields each time that it has recorded some progress."""
    customer = stores.profiles.resolve([alias])[alias]
    for head in stores.heads.between(alias):
        if customer != alias and _awaits_adoption(stores, head):
            yield from _move_partition(stores, counter, head, customer)
        if head.due:
            stores.heads.followed_up(head)
    if customer != alias:
        _forget_alias(stores, alias)


def aliases_with_events(stores: MeteringStores, customer: Customer) -> list[str]:
    """A customer's aliases that still hold events which its own log lacks."""
    aliases = sorted(customer.names - {customer.id})
    return [each for each in aliases if any(_awaits_adoption(stores, head) for head in stores.heads.between(each))]


def _awaits_adoption(stores: BaseStores, head: Head) -> bool:
    # An older event's claim may have expired, so it could no longer be told from one counted already.
    return head.adopted < head.seq and head.partition.day >= (stores.clock.now() - MAX_BACKFILL_AGE).date()


def _move_partition(stores: UsageStores, counter: EventCounter, head: Head, customer: str) -> Iterator[None]:
    # Only a customer's log can be corrected, and a customer's id never becomes an alias, so none of these is a void.
    commits = (list(each) for _, each in groupby(stores.log.in_order(head, head.adopted), lambda each: each.seq))
    for batch in batches(commits, _COMMITS_PER_STEP):
        events = (event._replace(customer=customer) for commit in batch for each in commit for event in each.events)
        arrivals = [Arrival(event, fingerprint(event, None)) for event in events]
        (count,) = counter.count({head.partition._replace(customer=customer): arrivals}, {})
        if count.error:
            raise count.error
        stores.heads.mark_adopted(replace(head, seq=batch[-1][0].seq))
        stores.queues.send([Job(kind="refresh", customer=customer, subject=str(head.partition.day))])
        yield


def _forget_alias(stores: MeteringStores, alias: str) -> None:
    """Its events are now its customer's, and are judged there."""
    if (scan := stores.unbilled_scans.get(alias)).edition:
        stores.unbilled_scans.discard(scan)
