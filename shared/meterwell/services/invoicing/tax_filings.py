"""Keeps Stripe Tax's records in step with the invoices."""

from datetime import datetime, timedelta
from functools import partial

from meterwell.base.notifications import notification
from meterwell.invoicing.tax_filings import Filing, next_filing
from meterwell.payments.stripe_tax import record_transaction
from meterwell.services.billing.stripe_connection import required_stripe
from meterwell.stores.aws.due_work import Work, notify_job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BookkeepingStores, InvoicingStores

_TIME_PER_JOB = timedelta(minutes=1)


def file_tax(stores: BookkeepingStores, work: Work) -> datetime | None:
    """Returns when to go on, if there was too much to file at once."""
    customer, stop = work.job.customer, stores.clock.now() + _TIME_PER_JOB
    while found := retrying(stores.clock, lambda: _under_way(stores, customer)):
        serial, filing = (
            found[0],
            record_transaction(required_stripe(stores, "stripe_tax"), found[1], stores.deployment),
        )
        retrying(stores.clock, partial(_conclude, stores, customer, serial, filing))
        if stores.clock.now() > stop:
            return stores.clock.now()
    return None


def _under_way(stores: BookkeepingStores, customer: str) -> tuple[int, Filing] | None:
    """The filing that a worker left unfinished, or else the next, which is recorded first."""
    account, filed = stores.ledger.account(customer), stores.tax_filings.of(customer)
    if filed and filed[-1].status == "sending":
        return len(filed) - 1, filed[-1]
    invoices = list(stores.invoices.newest_first(customer))[::-1]
    filing = next_filing(invoices, stores.credit_notes.of(customer), filed)
    if filing is None:
        return None
    # If the invoice has been voided meanwhile, the void's own work may already have found nothing to reverse.
    stores.commit([stores.tax_filings.put(customer, len(filed), filing), stores.ledger.unchanged(account)])
    return len(filed), filing


def _conclude(stores: InvoicingStores, customer: str, serial: int, filing: Filing) -> None:
    if stores.tax_filings.of(customer)[serial].status != "sending":
        return
    about = {"invoice": filing.invoice, "document": filing.document, "kind": filing.kind, "reason": filing.refusal}
    refused = notification("tax.filing_refused", customer, filing.reference, stores.clock.now(), **about)
    news = [refused] if filing.refusal else []
    stores.commit([stores.tax_filings.put(customer, serial, filing), *map(stores.work.announce, news)])
    stores.queues.send(map(notify_job, news))
