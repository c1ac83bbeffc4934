"""Whether usage is getting through to invoices, from a fixed number of reads."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

from meterwell.base.records import Page
from meterwell.ledger.accounts import Hold
from meterwell.stores.aws.due_index import LONGEST_LEASE, Due
from meterwell.stores.backend import RecoveryStores

LATE_AFTER = timedelta(minutes=5)

_DUE_PER_SHARD = 250
_OBJECTS = 1000
_HOLDS = 50


@dataclass(frozen=True)
class Health:
    lag: timedelta | None
    """How far counting is behind. None until a heartbeat has come through every shard."""
    overdue: dict[str, int]
    """By kind of work."""
    more_due: bool
    """Not all the work that could be overdue was read."""
    dead_letters: dict[str, int]
    set_aside: int
    more_set_aside: bool
    holds: Page[Hold]

    @property
    def behind(self) -> bool:
        return self.lag is None or self.lag > LATE_AFTER


def pipeline_health(stores: RecoveryStores) -> Health:
    now, through = stores.clock.now(), stores.watermarks.counted_through()
    # A sweep hides what it sends, so work that keeps failing lies in the near future of the index.
    due = list(stores.work.scheduled(now + LONGEST_LEASE, _DUE_PER_SHARD))
    due += stores.work.changed_heads(now - LATE_AFTER, _DUE_PER_SHARD)  # a busy one stays due however well it is served
    set_aside, more_set_aside = stores.backlog.set_aside(_OBJECTS)
    return Health(
        lag=None if through is None else max(now - through, timedelta()),
        overdue=dict(Counter(job.kind for job, each in due if _is_overdue(each, now)).most_common()),
        more_due=len(due) >= _DUE_PER_SHARD,
        dead_letters=stores.backlog.dead_letters(),
        set_aside=set_aside,
        more_set_aside=more_set_aside,
        holds=stores.holds.page(None, _HOLDS),
    )


def _is_overdue(due: Due, now: datetime) -> bool:
    """Nothing has swept it, or it had to be sent again."""
    return due.at < now - LATE_AFTER or due.sweeps > 1
