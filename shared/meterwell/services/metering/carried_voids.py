"""A void by quantity belongs to one way of counting. After a retroactive apply it is made again, for the new one."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from meterwell.base.decimals import EXACT, ZERO, plain, total
from meterwell.base.instants import TICK, hour_start
from meterwell.base.notifications import Notification, notification
from meterwell.base.records import digest
from meterwell.billing.adjusted_usage import AdjustedUsage
from meterwell.billing.usage_adjustments import Adjustment, can_adjust, carried_to, recounted_by
from meterwell.catalog.profiles import Profile
from meterwell.catalog.versions import Catalog
from meterwell.metering.corrections import Correction, CorrectionRequest, QuantityVoid
from meterwell.metering.events import Event
from meterwell.stores.aws.due_work import notify_job
from meterwell.stores.aws.queues import Job
from meterwell.stores.backend import MeteringStores
from meterwell.stores.metering.corrections import CorrectionProgress, StoredRequest
from meterwell.stores.metering.log import not_voided

_CORRECTIONS_PER_PAGE = 100


class CarriedVoids(NamedTuple):
    requests: Sequence[StoredRequest]
    """Those that have yet to be made."""
    running: bool
    """Whether one that was made has not finished."""
    dropped: Sequence[Notification]


def voids_to_carry(stores: MeteringStores, profile: Profile, catalog: Catalog, usage: AdjustedUsage) -> CarriedVoids:
    """Also takes them off `usage`."""
    customer, requests, running, dropped = profile.customer.id, list[StoredRequest](), False, list[Notification]()
    for correction, old in _voids_by_quantity(stores, customer):
        part = recounted_by(old, profile, catalog)
        if part is None or not (left := _still_taken(stores, correction, old)):
            continue
        meter = part.meters[old.meter.id]
        name = f"recount-{digest(correction.id, meter.key, length=12)}"
        if not can_adjust(part, meter):
            details = {"correction": correction.id, "meter": meter.id, "quantity": plain(left)}
            dropped.append(notification("correction.dropped", customer, name, stores.clock.now(), **details))
            continue
        n = 1
        while (made := stores.corrections.asked(customer, f"{name}-{n}")) and made.adjustment:
            progress = stores.corrections.progress(customer, made.request.id)
            if progress and progress.correction.state != "done":
                running, taken = True, progress.correction.quantity_voided or ZERO
                usage.take(made.adjustment.but(quantity=EXACT.subtract(made.adjustment.quantity, taken)))
            left, n = EXACT.subtract(left, made.adjustment.quantity), n + 1
        for position, new in enumerate(list(carried_to(meter, old, left, usage)), n):
            requests.append(_request(f"{name}-{position}", correction, new))
            usage.take(new)
    return CarriedVoids(requests, running, dropped)


def carry_voids(stores: MeteringStores, profile: Profile, catalog: Catalog) -> bool:
    """Returns whether some units have yet to come off."""
    customer, now = profile.customer.id, stores.clock.now()
    found = voids_to_carry(stores, profile, catalog, AdjustedUsage(stores.usage(customer)))
    for asked in found.requests:
        id, job = asked.request.id, Job(kind="void", customer=customer, subject=asked.request.id)
        correction = Correction(id=id, customer=customer, reason=asked.request.reason, by="quantity", asked_at=now)
        progress = CorrectionProgress(correction=correction)
        stores.commit([*stores.corrections.add(asked, progress), stores.work.schedule(job, now)])
        stores.queues.send([job])
    for news in found.dropped:
        stores.commit([stores.work.announce(news)])
        stores.queues.send([notify_job(news)])
    return found.running or bool(found.requests)


def _voids_by_quantity(stores: MeteringStores, customer: str) -> Iterator[tuple[Correction, Adjustment]]:
    """Those that somebody asked for."""
    cursor = None
    while True:
        page = stores.corrections.page(customer, cursor, _CORRECTIONS_PER_PAGE)
        for each in page.data:
            asked = stores.corrections.asked(customer, each.id) if each.by == "quantity" else None
            if asked and asked.adjustment and not asked.carries:
                yield each, asked.adjustment
        if (cursor := page.next) is None:
            return


def _still_taken(stores: MeteringStores, correction: Correction, old: Adjustment) -> Decimal:
    """Without the units of events that have been voided since. Hours are read in the order that they gave units."""
    if correction.state != "done":
        return old.quantity

    def units(events: Iterable[Event]) -> Decimal:
        return EXACT.minus(total(each.quantity for each in events if each.adjusts and each.id == correction.id))

    heads = stores.heads.between(correction.customer, old.start.date(), (old.end - TICK).date())
    hours = [(hour_start(head.partition.day, hour), head) for head in heads for hour in head.hours]
    unfound, standing = correction.quantity_voided or ZERO, ZERO
    for start, head in sorted(hours, key=lambda each: (each[0] <= old.time, each[0]), reverse=True):
        if unfound <= 0:
            break
        segments = list(stores.log.read(head, {start.hour: 0}))
        unfound = EXACT.subtract(unfound, total(units(each.events) for each in segments if not each.voided_by))
        standing = EXACT.add(standing, units(not_voided(segments)))
    return standing


def _request(id: str, old: Correction, new: Adjustment) -> StoredRequest:
    group = dict(zip(new.meter.group_by, new.group, strict=True))
    void = QuantityVoid(meter=new.meter.id, quantity=new.quantity, at=new.time, group=group)
    reason = f"Correction {old.id}, carried to version {new.meter.version} of the meter"
    return StoredRequest(request=CorrectionRequest(id=id, reason=reason, quantity=void), adjustment=new, carries=old.id)
