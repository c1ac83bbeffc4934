"""Has a customer's month closed once it is over."""

from datetime import datetime, timedelta

from meterwell.ledger.months import month_end
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import BaseStores, LedgerStores

AFTER_INVOICES = timedelta(minutes=10)


def closes_at(stores: BaseStores, month: str) -> datetime:
    """A little after the grace time, so that the month's invoices are ahead of it in the queue."""
    return month_end(month) + stores.grace + AFTER_INVOICES


def open_month(stores: LedgerStores, customer: str, month: str) -> list[Write]:
    """Commit these with anything that may leave revenue deferred or unbilled at a month's end."""
    job = Job(kind="recognize", customer=customer, subject=month)
    return [stores.open_months.open(customer, month), stores.work.schedule(job, closes_at(stores, month))]
