"""Pushes a customer's usage to Stripe's meters, once.

One push is under way at a time, and it is recorded before it is sent. While Stripe would still know a repeat by its
identifier, it is simply sent again. After that, Stripe's summary of its minute says whether it arrived.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

from meterwell.base.decimals import plain, total
from meterwell.base.instants import DAY, format_instant
from meterwell.base.notifications import Notification, NotificationType, notification
from meterwell.base.records import digest
from meterwell.billing.timeline import Timeline
from meterwell.catalog.retroactive import latest_corrections
from meterwell.collection.stripe_meters import (
    PUSH_DELAY,
    SUMMARY_LAG,
    HourlyQuantity,
    Push,
    RejectedUsage,
    StripeMeter,
    in_events,
    push_timing,
    unpushed,
    with_added,
)
from meterwell.metering.usage import Usage
from meterwell.payments.provider import ProviderRefused
from meterwell.payments.stripe_meters import EventRefused, MeterClient
from meterwell.services.billing.stripe_connection import stripe_client
from meterwell.stores.aws.due_work import Work, notify_job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import MeterPushStores
from meterwell.stores.collection.stripe_meters import PushProgress
from meterwell.stores.metering.heads import Sequences

_MINUTE = timedelta(minutes=1)
_TIME_PER_JOB = 2 * _MINUTE
_LOOK_FOR_A_KEY_EVERY = 60 * _MINUTE
_FLOAT_ERROR = Fraction(1, 10**12)


class NoStripeMeter(ProviderRefused):
    """Stripe would accept the events and count them wrongly, or not at all."""


def push(stores: MeterPushStores, work: Work) -> datetime | None:
    """Without a key nothing is pushed, and all of it is still owed once there is one."""
    client = stripe_client(stores, "stripe_meters")
    if client is None:
        return stores.clock.now() + _LOOK_FOR_A_KEY_EVERY
    return retrying(stores.clock, lambda: _Pusher(stores, MeterClient(client), work.job.customer).run())


class _Pusher:
    def __init__(self, stores: MeterPushStores, stripe: MeterClient, customer: str) -> None:
        self._stores, self._stripe, self._customer = stores, stripe, customer
        self._progress = stores.pushes.progress(customer)  # first, so that the usage is no older than any push
        self._profile, catalog = stores.profiles.get(customer), stores.catalog()
        self._policy = catalog.policies().stripe_meters
        self._timelines = [Timeline(each, catalog) for each in self._profile.pushed]
        self._missing: set[str] = set()
        self._waits: list[datetime] = []

    def run(self) -> datetime | None:
        clock = self._stores.clock
        if self._progress.sending and (later := self._finish(self._progress.sending)):
            return later
        usage, stop = self._stores.usage(self._customer), clock.now() + _TIME_PER_JOB
        agreed = (each.model_dump_json(exclude={"metadata"}) for each in (self._policy, *self._profile.pushed))
        corrections = filter(None, (latest_corrections(each.agreement, each.catalog) for each in self._timelines))
        heads, terms = usage.heads(), digest(*agreed, *corrections)
        read = self._progress.read if terms == self._progress.terms else Sequences()
        # The newest first, so that a long backfill does not keep current usage from its invoice.
        for day, hours in groupby(sorted(set(read.changed_hours(heads)), reverse=True), datetime.date):
            waits, whole = len(self._waits), self._push_day(usage, hours, stop)
            if settled := whole and len(self._waits) == waits and not self._missing:
                read = Sequences(
                    seen=read.seen | Sequences.of(each for each in heads if each.partition.day == day).seen
                )
            if not whole or (settled and clock.now() > stop):
                # Or each invocation would spend longer on the days that are done, until it had time for no other.
                self._commit(self._progress.but(read=read, terms=terms))
                return clock.now()
            if self._missing and clock.now() > stop:
                break
        if self._missing:
            names = ", ".join(sorted(self._missing))
            raise NoStripeMeter(f"Stripe has no active meter that sums raw events named {names}")
        done = self._progress.but(read=Sequences.of(heads), terms=terms)
        if not self._waits and done != self._progress:
            self._commit(done)
        return min(self._waits, default=None)

    def _push_day(self, usage: Usage, hours: Iterable[datetime], stop: datetime) -> bool:
        """False if time ran out first. It always makes some progress."""
        edition = self._progress.edition
        for hour in hours:
            if self._progress.edition != edition and self._stores.clock.now() > stop:
                return False
            known = self._stores.pushes.hour(self._customer, hour)
            self._push_hour(hour, unpushed(self._timelines, usage, hour, known.pushed), known.rejected)
        return True

    def _push_hour(
        self, hour: datetime, owed: Sequence[HourlyQuantity], were_rejected: Sequence[RejectedUsage]
    ) -> None:
        rejected = []
        for each in owed:
            now = self._stores.clock.now()
            when = push_timing(each, self._timelines, self._policy, now)
            if isinstance(when, RejectedUsage):
                rejected.append(when)
            elif each.start > now:
                # Newer usage does not bring waiting work forward, so the wait is kept short.
                self._waits.append(min(each.start, now + PUSH_DELAY))
            elif target := self._target(each.meter):
                for part in in_events(each):
                    self._begin(part, target, *when)
        if rejected != list(were_rejected):
            news = [
                self._notification("usage.push_rejected", e.usage, e.reason) for e in rejected if e not in were_rejected
            ]
            self._commit(self._progress, self._stores.pushes.put_rejected(self._customer, hour, rejected), news=news)

    def _target(self, meter: str) -> StripeMeter | None:
        """Stripe rations reads, so its meters are remembered for a day."""
        name, progress, now = self._policy.event_names.get(meter, meter), self._progress, self._stores.clock.now()
        stale = progress.targets_at is None or now >= progress.targets_at + DAY
        if name not in self._missing and (stale or name not in progress.targets):
            found, wanted = self._stripe.targets(), {name, *progress.targets}
            self._progress = progress.but(targets={each: found[each] for each in wanted & set(found)}, targets_at=now)
        if name not in self._progress.targets:
            self._missing.add(name)
        return self._progress.targets.get(name)

    def _begin(self, owed: HourlyQuantity, target: StripeMeter, timestamp: datetime, send_by: datetime) -> None:
        stores = self._stores
        push = Push(
            identifier=f"meterwell-{digest(stores.deployment, self._customer, length=24)}-{self._progress.edition}",
            usage=owed,
            stripe_customer=self._profile.customer.stripe_customer,
            target=target,
            timestamp=timestamp,
            caught_up=timestamp != owed.start,
            recorded_at=stores.clock.now(),
            send_by=send_by,
        )
        self._commit(self._progress.but(sending=push))
        self._send(push)

    def _send(self, push: Push) -> None:
        try:
            self._stripe.send(push)
        except EventRefused:
            # An earlier try may have arrived, so the summary decides. Any new push follows the configuration then.
            now = self._stores.clock.now()
            self._commit(self._progress.but(sending=push.but(send_by=now), targets_at=None))
            raise
        self._settle(push.but(status="delivered"))

    def _finish(self, push: Push) -> datetime | None:
        """Deal with a push that may or may not have arrived, or say when that can be known."""
        now = self._stores.clock.now()
        if now < push.send_by:
            self._send(push)
            return None
        if now < push.send_by + SUMMARY_LAG:
            return push.send_by + SUMMARY_LAG
        start, where = push.timestamp.replace(second=0, microsecond=0), (push.target.id, push.stripe_customer)
        others = self._stores.pushes.between(self._customer, start, start + _MINUTE)
        before = total(each.usage.quantity for each in others if (each.target.id, each.stripe_customer) == where)
        found = self._stripe.total(*where, start, start + _MINUTE)
        absent, arrived = _near(found, before), _near(found, total([before, push.usage.quantity]))
        if absent and not arrived:
            self._commit(self._progress.but(sending=None))
        elif arrived and not absent:
            self._settle(push.but(status="delivered"))
        else:
            reason = f"Stripe has {plain(found)} for the minute, and the other pushes come to {plain(before)}"
            self._settle(
                push.but(status="unconfirmed"), self._notification("usage.push_unconfirmed", push.usage, reason)
            )
        return None

    def _settle(self, push: Push, *news: Notification) -> None:
        pushes, customer, start = self._stores.pushes, self._customer, push.usage.start
        self._commit(
            self._progress.but(sending=None),
            pushes.add(customer, push.but(settled_at=self._stores.clock.now())),
            pushes.put_pushed(customer, start, with_added(pushes.hour(customer, start).pushed, push.usage)),
            news=news,
        )

    def _notification(self, type: NotificationType, usage: HourlyQuantity, reason: str) -> Notification:
        start, now = format_instant(usage.start), self._stores.clock.now()
        about = {"meter": usage.meter, "from": start, "quantity": plain(usage.quantity), "reason": reason}
        return notification(type, self._customer, f"{usage.meter} {start} {self._progress.edition}", now, **about)

    def _commit(self, progress: PushProgress, *also: Write, news: Sequence[Notification] = ()) -> None:
        stores = self._stores
        stores.commit([stores.pushes.put_progress(progress), *also, *map(stores.work.announce, news)])
        self._progress = progress.but(edition=progress.edition + 1)
        stores.queues.send(map(notify_job, news))


def _near(found: Decimal, expected: Decimal) -> bool:
    return abs(Fraction(found) - Fraction(expected)) <= _FLOAT_ERROR * max(abs(Fraction(expected)), Fraction(1))
