"""The daily checks, and then the export: one customer to a job, and only what has changed since it was last done."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial

from meterwell.base.telemetry import log
from meterwell.reconciliation.findings import Check, Finding
from meterwell.services.billing.books import InvoiceReader, invoice_reader
from meterwell.services.catalog.lookups import customer_ids
from meterwell.services.collection.payment_methods import payer_reads
from meterwell.services.invoicing.checks.run import Checks
from meterwell.services.reconciliation.stripe_invoices import check_invoices
from meterwell.services.reconciliation.stripe_meters import check_meters
from meterwell.services.reporting.export import export
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.backend import CatalogStores, DailyStores, VerifyStores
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


def reconcile(stores: DailyStores, job: Job) -> None:
    """The job's subject, if it has one, is where an earlier invocation stopped.

    The export shares the first invocation's reads. If either fails or takes long, the export gets a job of its own.
    """
    exports = [] if job.subject else [Job(kind="export", customer=job.customer)]
    reader = invoice_reader(stores, job.customer)
    with stores.snapshot(*_reads(stores, job.customer)):
        try:
            checks, rest = retrying(stores.clock, lambda: _reconcile(stores, job, reader))
        except Exception:
            stores.queues.send(exports)
            raise
        if rest or not checks.in_time:
            stores.queues.send([*([job.but(subject=rest)] if rest else []), *exports])
        elif exports:
            _export(stores, exports[0], checks, reader)


def _reads(stores: DailyStores, customer: str) -> list[Place]:
    return [
        stores.reconciliations.place(customer),
        *[stores.ledger.place(customer)] * 3,  # for the ledger's check, Stripe's and the export
        stores.ledger.history_place(customer),
        *payer_reads(stores, customer),
        *[stores.profiles.place(customer)] * 2,  # for the checks of the rating and of Stripe's meters
        stores.exports.place(customer),
    ]


def _export(stores: DailyStores, job: Job, checks: Checks, reader: InvoiceReader) -> None:
    try:
        export(stores, job, checks.reading, reader)
    except Exception:
        log.exception("an export failed and will be retried")
        stores.queues.send([job])


def _reconcile(stores: VerifyStores, job: Job, reader: InvoiceReader) -> tuple[Checks, str | None]:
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
        at_stripe = dict(STRIPE_CHECKS)
        at_stripe["stripe_invoices"] = partial(check_invoices, reader=reader, recent_key=True)
        for check, run in at_stripe.items():
            with checks.isolated(check):
                checks.other(check, partial(run, stores))
    checks.save()
    return checks, rest
