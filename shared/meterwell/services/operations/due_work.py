"""Due work: sweeping it onto the queues, and doing one piece of it."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from datetime import datetime
from typing import TypeVar

from meterwell.base.errors import Postponed
from meterwell.stores.aws.due_work import Work
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import batches
from meterwell.stores.backend import BaseStores, MeteringStores

S = TypeVar("S", bound=BaseStores)
Task = Callable[[S, Work], datetime | None]
"""Does a piece of due work, and returns when it is due again or None if it is finished."""

_SWEEP_PER_SHARD = 250


def perform(task: Task[S], reads: Callable[[S, Job], Sequence[Place]] | None = None) -> Callable[[S, Job], None]:
    """If the task raises or dies, its work stays due, and is swept again. What it `reads` is read with the work."""

    def run(stores: S, job: Job) -> None:
        with stores.snapshot(stores.work.place(job), *reads(stores, job)) if reads else nullcontext():
            run_if_due(stores, job)

    def run_if_due(stores: S, job: Job) -> None:
        work = stores.work.get(job)
        if work and work.not_before <= stores.clock.now():
            try:
                again_at = task(stores, work)
            except Postponed as outage:
                again_at = outage.until
            stores.work.settle(work, again_at)

    return run


def sweep(stores: MeteringStores, in_time: Callable[[], bool]) -> int:
    """Send what is due, then lease it: dying between the two repeats a message but never loses one."""
    now, sent = stores.clock.now(), 0
    try:
        for batch in batches(stores.work.due(now, _SWEEP_PER_SHARD), 10):
            if not in_time():
                break
            stores.queues.send(job for job, _ in batch)
            for _, due in batch:
                due.lease(now)
            sent += len(batch)
    finally:
        stores.watermarks.expect(stores.stream.beat())
    return sent
