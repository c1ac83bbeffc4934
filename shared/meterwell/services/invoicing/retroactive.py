"""Shows what a retroactive apply would change, and follows one up, each a page of customers at a time.

The money does not wait for the follow-up: any close finds the corrections that its last invoice did not know.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from meterwell.base.records import Page
from meterwell.billing.adjusted_usage import AdjustedUsage
from meterwell.catalog.differences import CustomerDifference
from meterwell.catalog.profiles import Profile
from meterwell.catalog.retroactive import corrections_of
from meterwell.catalog.revision import Revision
from meterwell.catalog.versions import Catalog, MeterVersion
from meterwell.invoicing.retroactive import customer_differences
from meterwell.services.billing.books import open_books
from meterwell.services.catalog.apply import RetroactiveProgress
from meterwell.services.metering.carried_voids import carry_voids, voids_to_carry
from meterwell.stores.aws.due_work import Work
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BillingStores, UsageStores

_TIME_PER_PREVIEW = timedelta(seconds=10)
_CUSTOMERS_PER_STEP = 5
"""The time is looked at between steps."""
_CUSTOMERS_PER_JOB = 100
_TIME_FOR_VOIDS = timedelta(minutes=15)
"""An invoice waits this long for voided units to come off a new count. Any that are later still are trued up."""


def _reaches(profile: Profile, catalog: Catalog, revision: int) -> bool:
    return any(one.revision == revision for each in profile.subscriptions for one in corrections_of(each, catalog))


def _recounts(profile: Profile, catalog: Catalog, revision: int) -> bool:
    corrections = (one for each in profile.subscriptions for one in corrections_of(each, catalog))
    return any(each.revision == revision and isinstance(each, MeterVersion) for each in corrections)


def preview(
    stores: BillingStores, revision: Revision, cursor: str | None, limit: int, asked_at: datetime
) -> Page[CustomerDifference]:
    """Looks at up to `limit` customers, and fewer if time runs short. A page may be empty and not the last."""
    rows, revised = list[CustomerDifference](), {each.customer.id: each for each in revision.profiles}

    def differences(customer: str) -> list[CustomerDifference]:
        books, stored = open_books(stores, customer)
        invoiced = [each.billed_through for each in books.account.progress.values()]
        profile = revised[customer].replacing(books.profile, invoiced) if customer in revised else books.profile
        usage = AdjustedUsage(stored)
        if _recounts(profile, revision.catalog, revision.number):
            voids_to_carry(stores, profile, revision.catalog, usage)
        after = replace(books, profile=profile, catalog=revision.catalog, usage=usage, timelines={})
        return customer_differences(books, after, stores.clock.now())

    if not revision.corrected:
        return Page(data=[])
    for seen in range(0, limit, _CUSTOMERS_PER_STEP):
        page = stores.profiles.page(cursor, min(_CUSTOMERS_PER_STEP, limit - seen))
        for id, profile in ((each.customer.id, each) for each in page.data):
            if _reaches(revised.get(id, profile), revision.catalog, revision.number):
                rows += retrying(stores.clock, partial(differences, id))
        if (cursor := page.next) is None or stores.clock.now() > asked_at + _TIME_PER_PREVIEW:
            break
    return Page(data=rows, next=cursor)


def follow_up(stores: UsageStores, work: Work) -> None:
    """Has each customer rated again, and closed if it may be owed an invoice. The subject is the apply's revision."""
    now, catalog = stores.clock.now(), stores.catalog()
    page = stores.profiles.page(work.payload(RetroactiveProgress).cursor, _CUSTOMERS_PER_JOB)
    revision, closes = int(work.job.subject), list[Job]()
    for profile in (each for each in page.data if _reaches(each, catalog, revision)):
        job = Job(kind="close", customer=profile.customer.id)
        carry = partial(carry_voids, stores, profile, catalog)
        waits = _recounts(profile, catalog, revision) and retrying(stores.clock, carry)
        retrying(stores.clock, partial(stores.work.schedule_alone, job, now + _TIME_FOR_VOIDS if waits else now))
        closes += [] if waits else [job]
    # An entitlement may read a corrected meter that no charge does.
    refreshes = [
        Job(kind="refresh", customer=each.customer.id, caused_at=now) for each in page.data if each.subscriptions
    ]
    stores.queues.send([*closes, *refreshes])
    if page.next:
        stores.work.carry_on(work, now, RetroactiveProgress(cursor=page.next))
        stores.queues.send([work.job])
