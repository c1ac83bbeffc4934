"""The daily checks: one customer to a job, and only what has changed since it was last checked."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial

from meterwell.reconciliation.findings import Check, Finding
from meterwell.services.catalog.lookups import customer_ids
from meterwell.services.invoicing.checks.run import Checks
from meterwell.services.reconciliation.stripe_invoices import check_invoices
from meterwell.services.reconciliation.stripe_meters import check_meters
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import CatalogStores, VerifyStores
from meterwell.stores.reconciliation.spans import changed_spans

STRIPE_CHECKS: dict[Check, Callable[[VerifyStores, str], Sequence[Finding]]] = {
    "stripe_invoices": check_invoices,
    "stripe_meters": check_meters,
}

_PAGE = 500
_TIME = timedelta(minutes=1)
_BATCHES_PER_JOB = 25


def reconcile_all(stores: CatalogStores, job: Job) -> None:
    """Ask for a page of customers' checks, and for the next page. The job's subject is the page's cursor."""
    page = customer_ids(stores, job.subject or None, _PAGE)
    jobs = [Job(kind="reconcile", customer=each) for each in page.data]
    stores.queues.send([*jobs, *([Job(kind="reconcile_all", subject=page.next)] if page.next else [])])


def recheck(stores: VerifyStores, job: Job) -> None:
    """An earlier release reports what this one stores as damage, so none of its findings waits for the next day."""
    page = stores.reconciliations.of_earlier_releases(job.subject or None, _PAGE)
    jobs = [Job(kind="reconcile", customer=each) for each in page.data]
    stores.queues.send([*jobs, *([job.but(subject=page.next)] if page.next else [])])


def reconcile(stores: VerifyStores, job: Job) -> None:
    """The job's subject, if it has one, is where an earlier invocation stopped."""
    if rest := retrying(stores.clock, lambda: _reconcile(stores, job)):
        stores.queues.send([job.but(subject=rest)])


def _reconcile(stores: VerifyStores, job: Job) -> str | None:
    checks, rest = Checks(stores, stores.reconciliations.get(job.customer), _TIME), None
    with checks.isolated("counters"):
        heads = checks.heads()
        spans = [each for each in changed_spans(checks.state, heads) if each.name >= job.subject]
        if left := checks.usage(spans, _BATCHES_PER_JOB):
            rest = left[0].name
        elif heads and (spans or checks.state.blocking):
            checks.levels(recent=True)
    if rest is None:
        with checks.isolated("ledger"):
            checks.changed_books()
        for check, run in STRIPE_CHECKS.items():
            with checks.isolated(check):
                checks.other(check, partial(run, stores))
    checks.save()
    return rest
