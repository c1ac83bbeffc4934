"""Counts the closes that should have happened by now. Neither count reads a customer, and each stops at a limit."""

from datetime import timedelta

from meterwell.stores.aws.due_index import LONGEST_LEASE
from meterwell.stores.backend import BaseStores, LedgerStores

_PATIENCE = timedelta(minutes=30)
_SWEEPS_WITHIN_PATIENCE = 3
"""Work is sent when it falls due, then 5 and 15 minutes later. The fourth time is after 35."""

_DUE_PER_SHARD = 2500
_HOLDS = 1000


def overdue_closes(stores: BaseStores) -> int:
    """Those that no sweep has sent, and those that keep being sent and that no worker finishes."""
    now = stores.clock.now()
    # A sweep hides what it sends, so work that keeps failing lies in the near future of the index.
    return sum(
        due.at < now - _PATIENCE or due.sweeps > _SWEEPS_WITHIN_PATIENCE
        for job, due in stores.work.scheduled(now + LONGEST_LEASE, _DUE_PER_SHARD)
        if job.kind == "close"
    )


def held_closes(stores: LedgerStores) -> int:
    """A worker puts these off on purpose, so the index of due work shows nothing wrong with them."""
    return len(stores.holds.page(None, _HOLDS).data)
