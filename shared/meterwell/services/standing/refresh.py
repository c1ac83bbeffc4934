"""Stores a customer's standing, raises its alerts, and follows up the days whose usage has changed."""

from collections.abc import Collection, Sequence
from datetime import date, datetime

from meterwell.base.instants import DAY
from meterwell.catalog.profiles import Profile
from meterwell.collection.stripe_meters import PUSH_DELAY
from meterwell.invoicing.books import Books
from meterwell.services.billing.books import open_books
from meterwell.services.metering.alias_events import move_alias_events
from meterwell.services.standing.alerts import raise_alerts
from meterwell.services.standing.unbilled_events import scan_for_unbilled
from meterwell.standing.alert_thresholds import recent_period_ends
from meterwell.standing.credit_and_thresholds import invoice_margins, standing_with_credit
from meterwell.standing.entitlement_windows import access_of
from meterwell.standing.headroom import Watch
from meterwell.standing.margins import alert_margins, limit_margins
from meterwell.standing.period_costs import Standing
from meterwell.stores.aws.queues import LATE_USAGE, REFRESH_DELAY_SECONDS, Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import BaseStores, MeteringStores, RefreshStores, StandingStores
from meterwell.stores.metering.headroom import StoredHeadroom
from meterwell.stores.metering.heads import Head, Sequences
from meterwell.stores.metering.usage import StoredUsage
from meterwell.stores.standing.access import RatedFrom
from meterwell.stores.standing.standings import StoredStanding


def refresh(stores: RefreshStores, job: Job) -> None:
    """The job's subject, if it has one, is the earliest day known to have changed."""
    retrying(stores.clock, lambda: _refresh(stores, job))


def _refresh(stores: RefreshStores, job: Job) -> None:
    # The order matters: whoever stores a standing has read the usage after the standing that it replaces.
    watch, now = stores.standings.get(job.customer), stores.clock.now()
    if job.caused_at and watch.standing and watch.standing.as_of > job.caused_at:
        return
    profile = stores.profiles.find(job.customer)
    if profile is None and stores.profiles.resolve([job.customer])[job.customer] != job.customer:
        if again_at := move_alias_events(stores, job.customer):
            stores.commit([stores.work.schedule_once(Job(kind="adopt", customer=job.customer), again_at)])
        return
    books, usage = open_books(stores, job.customer, profile) if profile else (None, stores.usage(job.customer))
    if books:
        usage.heads(_first_day_read(books, now))  # in one call, before any is needed
    changed = [head for head in usage.heads(date.fromisoformat(job.subject)) if head.due] if job.subject else []
    scan = stores.unbilled_scans.get(job.customer)
    if books:
        _store(stores, books, watch, changed, usage, [each.type for each in scan.counts.types if each.type], now)
        _catch_up(stores, job.customer, usage, now)
    scan_for_unbilled(stores, scan, books, changed)
    for head in changed:
        stores.heads.followed_up(head)


def _store(
    stores: StandingStores,
    books: Books,
    watch: StoredStanding,
    changed: Sequence[Head],
    usage: StoredUsage,
    unbilled_types: Collection[str],
    now: datetime,
) -> None:
    profile, customer, standing = books.profile, books.account.customer, standing_with_credit(books, now)
    closing = [standing_with_credit(books, at) for at in recent_period_ends(profile, standing) if changed]
    access, preferences = access_of(books, standing), stores.preferences.get(customer)
    raised = raise_alerts(stores, books, preferences, watch, [*closing, standing], access)
    to_invoice = list(invoice_margins(books, standing))
    invoicing = [Job(kind="close", customer=customer)] if any(each.left <= 0 for each in to_invoice) else []
    margins = [*to_invoice, *alert_margins(raised.readings), *limit_margins(access)]
    watched = Watch(books, access, [level for _, level in raised.readings], margins)
    headroom = StoredHeadroom.of(watched.headroom(unbilled_types), usage.heads(now.date()))
    rated = RatedFrom(
        as_of=now,
        account_edition=books.account.edition,
        preferences_edition=preferences.edition,
        again_at=now if raised.unfinished else watched.rate_again_at,
    )
    stores.commit(
        [
            stores.standings.put(customer, watch.but(standing=standing, fired=raised.fired, told=raised.told)),
            stores.access.put(access, profile.edition, headroom, rated),
            *raised.writes,
            *(stores.work.schedule(job, now) for job in invoicing),
            *_bill_late_usage(stores, profile, changed),
            *_push_usage(stores, profile),
        ]
    )
    stores.queues.send(
        [*raised.jobs, *invoicing, *([Job(kind="refresh", customer=customer)] if raised.unfinished else [])]
    )


def _catch_up(stores: MeteringStores, customer: str, usage: StoredUsage, now: datetime) -> None:
    """A commit since the usage was read may have gone by the headroom that has just been replaced.

    Counting reads the headroom again after it commits, so one of the two sees the other.
    """
    first = now.date() - DAY
    rated = Sequences.of(usage.heads(first))
    if moved := min(rated.changed_hours(stores.heads.between(customer, first)), default=None):
        job = Job(kind="refresh", customer=customer, subject=str(moved.date()), caused_at=stores.clock.now())
        stores.queues.send([job], REFRESH_DELAY_SECONDS)


def _bill_late_usage(stores: BaseStores, profile: Profile, changed: Sequence[Head]) -> list[Write]:
    """A subscription's next invoice takes late usage. One that has ended or is paused needs an invoice for it."""
    now = stores.clock.now()
    stopped = (each for each in profile.subscriptions if each.stopped_at(now))
    ends = [phase.end.date() for each in stopped for phase in each.phases() if phase.end and phase.end <= now]
    if not any(head.partition.day <= end for head in changed for end in ends):
        return []
    job = Job(kind="close", customer=profile.customer.id, subject=LATE_USAGE)
    return [stores.work.schedule_once(job, now + stores.grace)]


def _push_usage(stores: BaseStores, profile: Profile) -> list[Write]:
    """On every refresh, so that a new setting is followed too."""
    job = Job(kind="push", customer=profile.customer.id)
    return [stores.work.schedule_once(job, stores.clock.now() + PUSH_DELAY)] if profile.pushed else []


def _first_day_read(books: Books, now: datetime) -> date:
    periods = (next(books.timeline(each).after(now), None) for each in books.profile.subscriptions)
    return min([now - DAY, *(each.start for each in periods if each)]).date()


def current_standing(stores: RefreshStores, profile: Profile) -> Standing:
    """Worked out as it is asked for, since usage within the headroom waits for its rating."""
    return retrying(
        stores.clock,
        lambda: standing_with_credit(open_books(stores, profile.customer.id, profile)[0], stores.clock.now()),
    )
