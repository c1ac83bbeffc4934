"""Adds up every customer's totals by month for the console, a page of customers to a job."""

from collections.abc import Sequence
from datetime import timedelta

from meterwell.base.errors import UnreadableFormat
from meterwell.base.records import Page
from meterwell.base.telemetry import log
from meterwell.ledger.months import month_of
from meterwell.reporting.ageing import Ageing
from meterwell.reporting.overview import Overview, owes
from meterwell.services.reporting.ledger_reports import aged
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.table import batches, cursor_at
from meterwell.stores.backend import OverviewStores
from meterwell.stores.ledger.accounts import CustomerHistory

FRESH_FOR = timedelta(minutes=5)

_PAGE = 200
_TIME_PER_JOB = timedelta(seconds=10)
_AGED_TOGETHER = 50


def current_overview(stores: OverviewStores) -> tuple[Overview | None, bool]:
    """The last whole totals, and whether newer ones are coming, which it asks for if these are not fresh."""
    whole, now = stores.overviews.get().whole, stores.clock.now()
    if stale := whole is None or now - whole.as_of > FRESH_FOR:
        stores.queues.send([Job(kind="overview", caused_at=now)])
    return whole, stale


def add_up_overview(stores: OverviewStores, job: Job) -> None:
    """Take the pass that is under way one page on, or begin one unless the last began after the job's cause.

    The sums and the cursor are one item under one lock, so a page is added once. A worker that loses the lock stops,
    since the winner goes on.
    """
    state, now = stores.overviews.get(), stores.clock.now()
    asked_at = min(job.caused_at or now, now)
    if state.partial is None and state.whole and state.whole.as_of >= asked_at:
        return
    sums = state.partial or _empty(stores)
    sums, cursor = _plus(stores, sums, stores.ledger.customer_histories(state.cursor, _PAGE))
    state = state.but(partial=sums, cursor=cursor) if cursor else state.but(whole=sums, partial=None, cursor=None)
    # A pass that had stalled is out of date as it ends, so another follows.
    if stores.overviews.save(state) and (cursor or sums.as_of < asked_at - FRESH_FOR):
        stores.queues.send([job])


def _empty(stores: OverviewStores) -> Overview:
    now = stores.clock.now()
    return Overview(as_of=now, open_from=min(stores.open_months.earliest(None) or month_of(now), month_of(now)))


def _plus(stores: OverviewStores, sums: Overview, page: Page[CustomerHistory]) -> tuple[Overview, str | None]:
    """It stops short of the page's end if open invoices take long to read."""
    stop = stores.clock.now() + _TIME_PER_JOB
    for position, some in enumerate(batches(page.data, _AGED_TOGETHER)):
        if position and stores.clock.now() >= stop:
            return sums, cursor_at(some[0].customer)
        histories = {each.customer: each.history for each in some if each.history}
        owed, damaged = _owed(stores, [customer for customer, history in histories.items() if owes(history)])
        readable = {customer: history for customer, history in histories.items() if customer not in damaged}
        sums = sums.plus(readable, owed, len(some) - len(readable))
    return sums, page.next


def _owed(stores: OverviewStores, customers: Sequence[str]) -> tuple[list[Ageing], set[str]]:
    """And the customers whose account or invoices cannot be read, which must hide nobody else's."""
    try:
        return aged(stores, list(stores.ledger.accounts(customers).values())), set()
    except UnreadableFormat as error:
        if len(customers) == 1:
            log.warning("the overview leaves out a customer", extra={"customer": customers[0], "cause": str(error)})
            return [], set(customers)
    apart = [_owed(stores, [each]) for each in customers]
    return [row for rows, _ in apart for row in rows], {each for _, damaged in apart for each in damaged}
