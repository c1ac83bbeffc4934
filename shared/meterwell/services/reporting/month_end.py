"""Closes one customer's month: posts the entries that defer and accrue revenue, once."""

from datetime import datetime, timedelta
from itertools import takewhile

from meterwell.base.errors import Held
from meterwell.base.instants import HOUR
from meterwell.base.telemetry import log
from meterwell.invoicing.books import Books
from meterwell.ledger.accounts import Account
from meterwell.ledger.months import ACCRUAL_REVERSAL, ADJUSTMENT, month_end
from meterwell.reporting.month_end_entries import adjusting_entries, next_month_to_close
from meterwell.reporting.revenue_recognition import Cutoff, positions
from meterwell.services.billing.books import open_books
from meterwell.services.catalog.open_months import AFTER_INVOICES, closes_at, open_month
from meterwell.stores.aws.due_work import Work
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.backend import BaseStores, BillingStores, BookkeepingStores, MeteringStores

_LONGEST_WAIT = timedelta(hours=7)


def recognize_reads(stores: BillingStores, job: Job) -> list[Place]:
    history = stores.ledger.history_place(job.customer)  # for the adjustments so far, and to post the new ones
    return [stores.profiles.place(job.customer), stores.ledger.place(job.customer), history, history]


def recognize(stores: BillingStores, work: Work) -> datetime | None:
    customer, month = work.job.customer, work.job.subject
    try:
        return retrying(stores.clock, lambda: _recognize(stores, customer, month))
    except Held as reason:
        log.warning("a month cannot be closed yet", extra={"customer": customer, "month": month, "reason": str(reason)})
        return _later(stores, month)


def _recognize(stores: BillingStores, customer: str, month: str) -> datetime | None:
    (books, usage), end = open_books(stores, customer), month_end(month)
    account, done = books.account, stores.open_months.close(customer, month)
    if account.recognized_through and account.recognized_through >= end:
        stores.commit([done])
        return None
    if (stores.open_months.earliest(customer) or month) < month or _is_unsettled(stores, books, end):
        return _later(stores, month)
    usage.heads()  # all at one moment, before any is needed
    found, posted = positions(books, _cutoff(stores, account, end)), stores.ledger.history(customer).adjustments()
    entries = adjusting_entries(customer, month, found, posted, stores.clock.now())
    following = next_month_to_close(books, month, found)
    stores.commit(
        [
            *stores.ledger.post(account.but(recognized_through=end), *entries),
            done,
            *(open_month(stores, customer, following) if following else []),
        ]
    )
    return None


def _is_unsettled(stores: MeteringStores, books: Books, end: datetime) -> bool:
    """Whether the month's usage or invoices are still on their way. It waits longer than an invoice does."""
    if stores.clock.now() >= end + _LONGEST_WAIT:
        return False
    counted, held = stores.watermarks.has_counted(end), {each.subscription for each in books.account.holds}
    return not counted or any(at <= end and each.id not in held for at, each in books.closings())


def _later(stores: BaseStores, month: str) -> datetime:
    now = stores.clock.now()
    return now + min(max(AFTER_INVOICES, (now - closes_at(stores, month)) / 4), 6 * HOUR)


def _cutoff(stores: BookkeepingStores, account: Account, end: datetime) -> Cutoff:
    entries = stores.ledger.newest_first(account.customer)
    business = (each for each in entries if each.kind not in (ADJUSTMENT, ACCRUAL_REVERSAL))
    since = [each for each in takewhile(lambda each: each.time >= end, business) if each.kind in ("invoice", "void")]
    invoices = stores.invoices.get_many(sorted({*account.unsettled, *(each.reference for each in since)}))
    notes = stores.credit_notes.of(account.customer) if account.credit_notes else []
    return Cutoff(end, invoices, {each.reference for each in since if each.kind == "void"}, notes)
