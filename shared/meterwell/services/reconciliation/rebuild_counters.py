"""Puts right the counters and summaries that a saved pass found wrong."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial

from meterwell.ledger.booking import Booking
from meterwell.services.invoicing.checks.run import Checks
from meterwell.services.ledger.bookings import commit_booking
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BookkeepingStores, ClosingStores
from meterwell.stores.reconciliation.spans import Span

_ROUNDS = 3
"""Levels are judged only once the summaries behind them are sound, and a repair may lose a race."""


def rebuild_counters(stores: ClosingStores, checks: Checks, time: timedelta) -> list[Checks]:
    """Returns the passes that followed each round of repairs. The customer's invoices are held until the last."""
    passes, spans = list[Checks](), checks.spans
    while checks.repairs and len(passes) < _ROUNDS:
        since = min(each.since for each in checks.repairs)
        retrying(stores.clock, partial(_reopen, stores, checks.customer, since))
        for repair in checks.repairs:
            retrying(stores.clock, repair.make)
        checks = retrying(stores.clock, partial(_check_again, stores, checks.customer, spans, time))
        passes.append(checks)
    return passes


def _reopen(stores: BookkeepingStores, customer: str, since: datetime) -> None:
    """An invoice may have billed the wrong figure. The log has not changed, so the next must be told to look back."""
    account = stores.ledger.account(customer)
    reopened = {
        id: each.but(reopened_from=min(since, each.reopened_from or since))
        for id, each in account.progress.items()
        if each.closed_through and since < each.closed_through
    }
    if (after := account.but(progress=account.progress | reopened)) != account:
        commit_booking(stores, account, Booking(after, stores.clock.now()))


def _check_again(stores: ClosingStores, customer: str, spans: Sequence[Span], time: timedelta) -> Checks:
    checks = Checks(stores, stores.reconciliations.get(customer), time)
    if checks.heads():
        while spans:
            spans = checks.usage(spans, 1)
        checks.levels(recent=False)
    checks.save()
    return checks
