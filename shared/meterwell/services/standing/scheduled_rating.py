"""Finds the customers whose standing can have changed without new usage. A changed head asks for its own rating."""

from collections.abc import Mapping

from meterwell.services.catalog.lookups import customer_ids
from meterwell.stores.aws.queues import Job
from meterwell.stores.backend import RefreshStores
from meterwell.stores.standing.last_ratings import LastRating

_PAGE = 500


def refresh_all(stores: RefreshStores, job: Job) -> None:
    """Ask for a page's refreshes, and for the next page. The job's subject is the page's cursor.

    Whoever an earlier release stored is indexed for search on the way.
    """
    page, now = customer_ids(stores, job.subject or None, _PAGE), stores.clock.now()
    last = stores.last_ratings.of(page.data)
    jobs = [Job(kind="refresh", customer=each, caused_at=now) for each in _out_of_date(stores, last)]
    jobs += [Job(kind="index", customer=each) for each in page.data if not last[each].indexed]
    stores.queues.send([*jobs, *([Job(kind="refresh_all", subject=page.next)] if page.next else [])])


def _out_of_date(stores: RefreshStores, last: Mapping[str, LastRating]) -> list[str]:
    """Whatever changes the books or the preferences also sends a message, so for those this makes up for a lost one."""
    now, edited, customers = stores.clock.now(), stores.revisions.readable_from(), list(last)
    return [
        customer
        for customer, account in zip(customers, stores.ledger.marks(customers), strict=True)
        if (rated := last[customer].rated) is None
        or (rated.account_edition != account.edition and rated.account_digest != account.rating_digest)
        or (rated.again_at is not None and rated.again_at <= now)
        or rated.as_of <= edited
    ]
