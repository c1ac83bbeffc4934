"""Finds the customers whose standing can have changed without new usage. A changed head asks for its own rating."""

from meterwell.services.catalog.lookups import customer_ids
from meterwell.stores.aws.queues import Job
from meterwell.stores.backend import RefreshStores

_PAGE = 500


def refresh_all(stores: RefreshStores, job: Job) -> None:
    """Ask for a page's refreshes, and for the next page. The job's subject is the page's cursor.

    Whoever an earlier release stored is indexed for search on the way.
    """
    page, now = customer_ids(stores, job.subject or None, _PAGE), stores.clock.now()
    jobs = [Job(kind="refresh", customer=each, caused_at=now) for each in _out_of_date(stores, page.data)]
    jobs += [Job(kind="index", customer=each) for each in stores.search_index.unindexed(page.data)]
    stores.queues.send([*jobs, *([Job(kind="refresh_all", subject=page.next)] if page.next else [])])


def _out_of_date(stores: RefreshStores, customers: list[str]) -> list[str]:
    """Whatever changes the books or the preferences also sends a message, so for those this makes up for a lost one."""
    now, edited, ratings = stores.clock.now(), stores.revisions.readable_from(), stores.last_ratings.of(customers)
    return [
        customer
        for customer, account in zip(customers, stores.ledger.marks(customers), strict=True)
        if (rated := ratings.get(customer)) is None
        or (rated.account_edition != account.edition and rated.account_digest != account.rating_digest)
        or (rated.again_at is not None and rated.again_at <= now)
        or rated.as_of <= edited
    ]
