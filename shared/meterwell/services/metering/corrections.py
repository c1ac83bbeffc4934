"""Asking for a correction, previewing one, and reading what became of it or of one event."""

from datetime import timedelta
from itertools import islice

from meterwell.base.errors import BadInput, Conflict, NotAllowed, NotFound
from meterwell.base.instants import TICK
from meterwell.billing.usage_adjustments import adjustment_for
from meterwell.catalog.profiles import Profile
from meterwell.metering.corrected_usage import PlannedVoids
from meterwell.metering.corrections import Correction, CorrectionDetail, CorrectionRequest
from meterwell.metering.responses import LoggedEvent
from meterwell.services.catalog.lookups import customer_id, profile_named
from meterwell.services.metering.alias_events import aliases_with_events
from meterwell.services.metering.correction_targets import finished, latest_units, targets
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import UsageStores
from meterwell.stores.metering.corrections import CorrectionProgress, StoredRequest
from meterwell.stores.metering.heads import Sequences

_TIME_FOR_PREVIEW = timedelta(seconds=15)
_SAMPLE = 10


def correct(stores: UsageStores, name: str, request: CorrectionRequest) -> CorrectionDetail:
    """Records the correction as due work. A worker makes it."""
    profile = profile_named(stores, name)

    def ask() -> CorrectionDetail:
        if known := _repeated(stores, profile, request):
            return known
        progress, asked = _unstarted(stores, profile, request), _pinned(stores, profile, request)
        job = Job(kind="void", customer=profile.customer.id, subject=request.id)
        due = stores.work.schedule(job, progress.correction.asked_at)
        stores.commit([*stores.corrections.add(asked, progress), due])
        stores.queues.send([job])
        return _detail(asked, progress)

    return retrying(stores.clock, ask)


def plan_correction(
    stores: UsageStores, name: str, request: CorrectionRequest
) -> tuple[CorrectionDetail, PlannedVoids]:
    """What it would void, as far as there is time to find out. One that has been asked for is given as it stands."""
    profile, planned = profile_named(stores, name), PlannedVoids()
    if known := _repeated(stores, profile, request):
        return known, planned
    asked = _pinned(stores, profile, request)
    progress = _unstarted(stores, profile, request).with_counts(state="preview")
    stop, sample = stores.clock.now() + _TIME_FOR_PREVIEW, list[LoggedEvent]()
    if adjustment := asked.adjustment:
        progress = progress.with_counts(quantity_voided=adjustment.quantity)
        for taken in latest_units(stores, profile.customer.id, adjustment, adjustment.quantity):
            if stores.clock.now() > stop:
                progress = progress.with_counts(state="partial_preview")
                break
            planned.adjust(adjustment.entry(request.id, *each) for each in taken.units)
    for target in targets(stores, asked, progress):
        if stores.clock.now() > stop:
            progress = progress.with_counts(state="partial_preview")
            break
        standing = target.trace.standing.values()
        planned.void(standing)
        sample += map(LoggedEvent.of, islice(standing, _SAMPLE - len(sample)))
        progress = finished(progress, target).with_counts(voided=progress.correction.voided + len(standing))
    return _detail(asked, progress).but(sample=tuple(sample)), planned


def _repeated(stores: UsageStores, profile: Profile, request: CorrectionRequest) -> CorrectionDetail | None:
    known = stores.corrections.asked(profile.customer.id, request.id)
    if known and known.request != request:
        raise BadInput.at("id", f"{request.id!r} was already used, for a correction that differs from this one")
    return correction_named(stores, profile.customer.id, request.id) if known else None


def _unstarted(stores: UsageStores, profile: Profile, request: CorrectionRequest) -> CorrectionProgress:
    correction = Correction(
        id=request.id,
        customer=profile.customer.id,
        reason=request.reason,
        by=request.by,
        asked_at=stores.clock.now(),
        pending=len(request.ids),
    )
    return CorrectionProgress(correction=correction, unsettled=tuple(range(len(request.ids))))


def _pinned(stores: UsageStores, profile: Profile, request: CorrectionRequest) -> StoredRequest:
    """Fix what a filter or a quantity means by the log as it stands."""
    customer = profile.customer.id
    if not request.void and (aliases := aliases_with_events(stores, profile.customer)):
        stores.queues.send(Job(kind="refresh", customer=alias) for alias in aliases)
        raise NotAllowed(f"the events sent as {aliases[0]!r} are still being moved to this customer; try again shortly")
    if request.filter:
        heads = stores.heads.between(customer, request.filter.start.date(), (request.filter.end - TICK).date())
        return StoredRequest(request=request, counted=Sequences.of(heads))
    if request.quantity:
        usage, now = stores.usage(customer), stores.clock.now()
        return StoredRequest(
            request=request, adjustment=adjustment_for(request.quantity, profile, stores.catalog(), usage, now)
        )
    return StoredRequest(request=request)


def correction_named(stores: UsageStores, name: str, id: str) -> CorrectionDetail:
    customer = customer_id(stores, name)
    asked, progress = stores.corrections.asked(customer, id), stores.corrections.progress(customer, id)
    if not (asked and progress):
        raise NotFound(f"customer {customer!r} has no correction {id!r}")
    return _detail(asked, progress)


def _detail(asked: StoredRequest, progress: CorrectionProgress) -> CorrectionDetail:
    ids, done = asked.request.ids, progress.correction.state == "done"
    left = tuple(ids[each] for each in progress.unsettled)
    return CorrectionDetail(
        **dict(progress.correction),
        request=asked.request,
        pending_ids=() if done else left,
        unknown_ids=left if done else (),
    )


def event_named(stores: UsageStores, name: str, id: str) -> LoggedEvent:
    """Works for a name that no customer has yet, since its events are kept."""
    customer = customer_id(stores, name)
    (place,) = stores.claims.places(customer, [id])
    if place is None:
        raise NotFound(f"no event {id!r} of customer {customer!r} has been counted")

    def read() -> LoggedEvent:
        (head,) = stores.heads.get([place.partition])
        found = None
        for segment in stores.log.read(head, {place.hour: place.seq - 1}):
            for event in segment.events:
                if event.id == id and not event.adjusts:
                    found = LoggedEvent.of(event, segment.voided_by)
        if found is None:
            raise Conflict(f"the log of {place.partition} lacks an event that has a claim")
        return found

    return retrying(stores.clock, read)
