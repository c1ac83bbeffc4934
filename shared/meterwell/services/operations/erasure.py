"""Erases a customer's contact details: at once from its profile and addresses, and then from copies of them."""

import secrets
from datetime import datetime, timedelta

from meterwell.base.instants import TICK
from meterwell.base.records import Instant, Record
from meterwell.operations.erasure import Erasure, without_details
from meterwell.operations.portal_links import Revocation
from meterwell.operations.trail_erasure import TrailEraser
from meterwell.services.catalog.apply import store_profile
from meterwell.services.catalog.indexing import index_customer
from meterwell.services.catalog.lookups import profile_named
from meterwell.services.messaging.email_log import erase_email_addresses
from meterwell.stores.aws.due_work import Work
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import Write, span_of
from meterwell.stores.backend import ErasureStores
from meterwell.stores.ledger.idempotent_requests import Outcome

_LONGEST_REQUEST = timedelta(minutes=1)
_TIME_PER_JOB = timedelta(minutes=1)
_PAGE = 500


class _Progress(Record):
    erased_at: Instant
    since: Instant | None = None
    """Set for the second pass, which reads only the end of the audit trail."""
    cursor: str | None = None


def erase_details(stores: ErasureStores, name: str, request_id: str | None = None) -> Erasure:
    """One transaction, with the work that follows. Asking again by its id spares details that were given since."""

    def attempt() -> Erasure:
        profile, now = profile_named(stores, name), stores.clock.now()
        customer = profile.customer.id
        asked = (customer, "erasure", request_id or "", None)
        if request_id and (done := stores.idempotent_requests.find(*asked)) and done.revocation:
            return Erasure(customer=customer, erased_at=done.revocation.revoked_at)
        revocation = Revocation(customer=customer, revoked_at=now, generation=secrets.token_hex(8))
        writes, jobs = _address_removal(stores, customer)
        copies = Job(kind="erase", customer=customer)
        writes += [stores.revocations.put(revocation), stores.work.schedule(copies, now, _Progress(erased_at=now))]
        writes += [stores.idempotent_requests.add(*asked, Outcome(revocation=revocation))] if request_id else []
        erased, account = without_details(profile, stores.settings.get().tax), stores.ledger.account(customer)
        stores.queues.send([*store_profile(stores, erased, profile, account, *writes), *jobs, copies])
        return Erasure(customer=customer, erased_at=now)

    return retrying(stores.clock, attempt)


def _address_removal(stores: ErasureStores, customer: str) -> tuple[list[Write], list[Job]]:
    """A `subscribe` job deletes the topic of an address that has gone, and its waiting alerts are dropped."""
    preferences = stores.preferences.get(customer)
    jobs = [Job(kind="subscribe", customer=customer, subject=each.id) for each in preferences.addresses]
    known = (*preferences.addresses, *preferences.removed)
    return [
        stores.preferences.put(preferences.but(addresses=(), removed=())),
        *(stores.work.schedule(job, stores.clock.now()) for job in jobs),
        *map(stores.email_rate_limit.forget, {each.address.lower() for each in known if each.channel == "email"}),
    ], jobs


def erase_copies(stores: ErasureStores, work: Work) -> datetime | None:
    """A request that was under way records its outcome with its whole body, so a second pass follows the first."""
    customer, progress = work.job.customer, work.payload(_Progress)
    if progress.cursor is None:
        erase_email_addresses(stores, customer)
        index_customer(stores, work.job)  # an earlier release may have changed a name without the index
    now, settled = stores.clock.now(), progress.erased_at + _LONGEST_REQUEST
    if cursor := _erase_from_trail(stores, customer, progress):
        stores.work.carry_on(work, now, progress.but(cursor=cursor))
        stores.queues.send([work.job])
    elif progress.since is None:
        stores.work.carry_on(work, settled, progress.but(since=progress.erased_at - _LONGEST_REQUEST, cursor=None))
    return None


def _erase_from_trail(stores: ErasureStores, customer: str, progress: _Progress) -> str | None:
    """Returns where to go on from, if time ran out."""
    eraser, stop = TrailEraser(stores.profiles.get(customer)), stores.clock.now() + _TIME_PER_JOB
    span, cursor = span_of(progress.since, progress.erased_at + TICK), progress.cursor
    while True:
        page = stores.audit_trail.page(span, cursor, _PAGE)
        for change in page.data:
            if (erased := eraser.erased(change)) != change:
                stores.audit_trail.put(erased)
        if not (cursor := page.next) or stores.clock.now() >= stop:
            return cursor
