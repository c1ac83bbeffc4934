"""Carries out a correction. Each commit to the log also records the progress, so none is made or counted twice."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice

from meterwell.base.decimals import EXACT, ZERO, plain, total
from meterwell.base.errors import Conflict, MeterwellError, NotFound
from meterwell.base.notifications import Notification, notification
from meterwell.billing.usage_adjustments import Adjustment
from meterwell.metering.events import Event
from meterwell.services.metering.alias_events import aliases_with_events
from meterwell.services.metering.correction_targets import EventToVoid, finished, latest_units, targets
from meterwell.stores.aws.due_work import Work, notify_job
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import attempts, retrying
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import UsageStores
from meterwell.stores.metering.commit_batch import MAX_ROWS, NO_COUNTERS, CountedMeters
from meterwell.stores.metering.corrections import CorrectionProgress
from meterwell.stores.metering.counting import Committed, Refused
from meterwell.stores.metering.event_traces import EventTrace
from meterwell.stores.metering.heads import Head, LogPartition

_TIME_PER_JOB = timedelta(seconds=20)
_COMMITS_PER_JOB = 200
_CLOCK_SKEW = timedelta(seconds=5)
_SHORTEST_WAIT = timedelta(seconds=10)
_LONGEST_WAIT = timedelta(minutes=15)  # and the longest that SQS delays a message


def void_usage(stores: UsageStores, work: Work) -> datetime | None:
    """Returns when to go on, if it is not done."""
    wait = retrying(stores.clock, lambda: _Voider(stores, work.job.customer, work.job.subject).run())
    if wait is None:
        return None
    again = stores.clock.now() + wait
    stores.queues.send([work.job], wait // timedelta(seconds=1))
    return again


class _Voider:
    def __init__(self, stores: UsageStores, customer: str, id: str) -> None:
        asked, progress = stores.corrections.asked(customer, id), stores.corrections.progress(customer, id)
        if not (asked and progress):
            raise NotFound(f"customer {customer!r} has no correction {id!r}")
        self._stores, self._customer, self._id, self._asked, self._progress = stores, customer, id, asked, progress
        self._readers = CountedMeters(stores.meters.latest())
        self._stop = stores.clock.now() + _TIME_PER_JOB
        self._changed: list[date] = []

    def run(self) -> timedelta | None:
        if self._progress.correction.state == "done":
            return None
        wait = self._adjust(self._asked.adjustment) if self._asked.adjustment else self._void_events()
        if self._changed:
            self._stores.queues.send([Job(kind="refresh", customer=self._customer, subject=str(min(self._changed)))])
        return wait

    def _void_events(self) -> timedelta | None:
        # Asked before the claims are read: only then does a missing claim mean that there is no such event.
        all_counted = bool(self._progress.unsettled) and self._caught_up()
        for target in targets(self._stores, self._asked, self._progress):
            if emptied := self._empty(target):
                self._progress = finished(self._progress, target)
            if not emptied or self._spent():
                self._save(self._progress.with_counts(state="running"))
                return timedelta()
        if self._progress.unsettled and not all_counted:
            self._save(self._progress.with_counts(state="waiting"))
            waited = self._stores.clock.now() - self._progress.correction.asked_at
            return min(max(timedelta(seconds=waited // timedelta(seconds=2)), _SHORTEST_WAIT), _LONGEST_WAIT)
        self._finish(self._done(self._progress))
        return None

    def _caught_up(self) -> bool:
        """Whether every event that was accepted before the correction is in the customer's log."""
        stores, counted = self._stores, self._stores.watermarks.counted_through()
        if counted is None or counted < self._progress.correction.asked_at + _CLOCK_SKEW:
            return False
        aliases = aliases_with_events(stores, stores.profiles.get(self._customer).customer)
        stores.queues.send(Job(kind="refresh", customer=alias) for alias in aliases)
        return not aliases

    def _spent(self) -> bool:
        return len(self._changed) >= _COMMITS_PER_JOB or self._stores.clock.now() > self._stop

    def _empty(self, target: EventToVoid) -> bool:
        """Void what stands in an hour, unless the job's time runs out first. It always makes some progress."""
        head, trace = target.head, target.trace

        def standing(at: Head) -> list[Event]:
            trace.read_to(at)
            return [
                each for event in islice(trace.standing.values(), MAX_ROWS) for each in trace.with_adjustments(event)
            ]

        def recorded(events: Sequence[Event]) -> CorrectionProgress:
            voided = sum(not each.adjusts for each in events)
            return self._progress.with_counts(voided=self._progress.correction.voided + voided)

        while trace.standing:
            head, voided = self._commit(head, standing, recorded, voided_by=self._id)
            trace.void(voided, self._id)
            if self._spent():
                break
        return not trace.standing

    def _adjust(self, adjustment: Adjustment) -> timedelta | None:
        """Another correction may have taken some of the units since this one was asked for."""
        corrections, heads = self._stores.corrections, dict[LogPartition, Head]()
        made, left = corrections.adjustments_made(self._customer), EXACT.subtract(adjustment.quantity, self._taken())

        def recorded(entries: Sequence[Event]) -> CorrectionProgress:
            taken = EXACT.subtract(self._taken(), total(each.quantity for each in entries))
            return self._progress.with_counts(quantity_voided=Decimal(plain(taken)))

        for head, trace, units in latest_units(self._stores, self._customer, adjustment, left):
            done = 0
            while done < len(units):
                entries = [adjustment.entry(self._id, *each) for each in units[done : done + MAX_ROWS]]
                heads[head.partition], written = self._commit(
                    heads.get(head.partition, head),
                    partial(_still_standing, trace, entries),
                    recorded,
                    voided_by=None,
                    also=[corrections.next_adjustment(self._customer, made)],
                )
                made, done = made + 1, done + len(written)
                if self._spent():
                    return timedelta()
        self._finish(self._done(self._progress.with_counts(quantity_voided=self._taken())))
        return None

    def _taken(self) -> Decimal:
        return self._progress.correction.quantity_voided or ZERO

    def _commit(
        self,
        head: Head,
        events_at: Callable[[Head], Sequence[Event]],
        recorded: Callable[[Sequence[Event]], CorrectionProgress],
        *,
        voided_by: str | None,
        also: Sequence[Write] = (),
    ) -> tuple[Head, Sequence[Event]]:
        """Returns the events that fitted. If traffic has stepped the head, it reads what is new and tries again."""
        stores, readers = self._stores, self._readers
        events: Sequence[Event] = ()

        def records(taken: int) -> list[Write]:
            return [stores.corrections.put(recorded(events[:taken])), *also]

        for attempt in attempts(stores.clock):
            if attempt:
                self._check_alone()
                (head,) = stores.heads.get([head.partition])
            if not (events := events_at(head)):
                return head, ()
            outcome = stores.counting.correct(
                head, events, readers, stores.clock.now(), voided_by=voided_by, also=records
            )
            if isinstance(outcome, Committed):
                self._progress = recorded(events[: outcome.events]).but(edition=self._progress.edition + 1)
                self._changed.append(head.partition.day)
                return outcome.head, events[: outcome.events]
            if isinstance(outcome, Refused):
                if readers is NO_COUNTERS:
                    raise MeterwellError(f"correction {self._id!r} cannot be written: {outcome.reason}")
                readers = NO_COUNTERS  # a counter may have run out of digits; the log alone is enough
        raise Conflict(f"the commit for {head.partition} keeps failing")

    def _check_alone(self) -> None:
        stored = self._stores.corrections.progress(self._customer, self._id)
        if stored is None or stored.edition != self._progress.edition:
            raise Conflict("another worker has gone on with the correction")

    def _done(self, progress: CorrectionProgress) -> CorrectionProgress:
        now = self._stores.clock.now()
        return progress.with_counts(state="done", finished_at=now, pending=0, unknown=len(progress.unsettled))

    def _finish(self, done: CorrectionProgress) -> None:
        news = self._notification(done)
        self._save(done, self._stores.work.announce(news))
        self._stores.queues.send([notify_job(news)])

    def _save(self, progress: CorrectionProgress, *also: Write) -> None:
        self._stores.commit([self._stores.corrections.put(progress), *also])

    def _notification(self, done: CorrectionProgress) -> Notification:
        result = done.correction
        return notification(
            "correction.done",
            self._customer,
            self._id,
            self._stores.clock.now(),
            correction=self._id,
            voided=result.voided,
            already_voided=result.already_voided,
            unknown=result.unknown,
            quantity_voided=None if result.quantity_voided is None else plain(result.quantity_voided),
        )


def _still_standing(trace: EventTrace, entries: Sequence[Event], head: Head) -> Sequence[Event]:
    trace.read_to(head)
    if any(each.taken_from not in trace.standing for each in entries):
        raise Conflict("an event was voided before its units could be taken")
    return entries
