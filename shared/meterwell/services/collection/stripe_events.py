"""A webhook is only a reason to ask the provider how things stand, so their order and number do not matter."""

from collections.abc import Iterable

from meterwell.base.errors import NotFound
from meterwell.base.money import round_money
from meterwell.base.notifications import notification
from meterwell.base.telemetry import log
from meterwell.billing.invoices import Invoice
from meterwell.payments.provider import CustomerEvent, Event, InvoiceEvent, MoneyEvent, RefundEvent
from meterwell.services.billing.stripe_connection import payment_provider
from meterwell.stores.aws.due_work import Work, notify_job
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.table import MAX_ACTIONS, batches
from meterwell.stores.backend import BaseStores, PaymentStores
from meterwell.stores.invoicing.invoices import is_invoice_id


def handle_event(stores: PaymentStores, event: Event) -> None:
    match event:
        case InvoiceEvent():
            _invoice_event(stores, event)
        case RefundEvent():
            _refund_event(stores, event)
        case MoneyEvent():
            run_now(stores, [Job(kind="trace", subject=event.subject)])
        case CustomerEvent():
            name = event.customer or event.payer
            if owner := stores.profiles.owners([("customers", name)]).get(("customers", name)):
                run_now(stores, [Job(kind="payment_method", customer=owner)])


def trace(stores: PaymentStores, work: Work) -> None:
    """The job's subject is a payment or an invoice at the provider, which may have nothing to do with ours."""
    provider = payment_provider(stores)
    found = filter(None, map(stores.invoices.find, provider.trace(work.job.subject) if provider else ()))
    run_now(stores, (collect_job(each) for each in found if stores.collections.get(each.id).copies))


def collect_all(stores: PaymentStores, work: Work) -> None:
    """Look at each of a customer's unpaid invoices, now that it has another payment method."""
    unpaid = stores.invoices.get_many(stores.ledger.account(work.job.customer).unsettled)
    run_now(stores, (collect_job(each) for each in unpaid if each.status == "open" and not each.shadow))


def collect_job(invoice: Invoice) -> Job:
    return Job(kind="collect", customer=invoice.customer, subject=invoice.id)


def run_now(stores: BaseStores, jobs: Iterable[Job]) -> None:
    for batch in batches(dict.fromkeys(jobs), MAX_ACTIONS):
        stores.commit([stores.work.schedule(job, stores.clock.now()) for job in batch])
        stores.queues.send(batch)


def _invoice_event(stores: PaymentStores, event: InvoiceEvent) -> None:
    collection = stores.collections.get(event.invoice) if is_invoice_id(event.invoice) else None
    link = next((each for each in collection.copies if each.id == event.copy), None) if collection else None
    if collection and link and collection.posted_for(link).closed:
        return
    if (invoice := stores.invoices.find(event.invoice)) is None:
        log.warning("ignored a report on an unknown invoice", extra={"invoice": event.invoice, "copy": event.copy})
    elif link:
        run_now(stores, [collect_job(invoice)])
    elif event.paid is not None:
        # Not a race: a copy is linked before it is finalized. Someone has duplicated or finalized one by hand.
        news = notification(
            "payment.unmatched",
            invoice.customer,
            f"{invoice.id}#{event.copy}#",
            stores.clock.now(),
            invoice=invoice.id,
            number=invoice.number,
            currency=invoice.currency,
            amount_due=f"{invoice.amount_due:f}",
            stripe_invoice=event.copy,
            collected=f"{round_money(event.paid, invoice.currency):f}",
        )
        stores.commit([stores.work.announce(news)])
        stores.queues.send([notify_job(news)])


def _refund_event(stores: PaymentStores, event: RefundEvent) -> None:
    try:
        note = stores.credit_notes.get(event.credit_note)
    except NotFound:
        log.warning("ignored a report on an unknown credit note", extra={"credit_note": event.credit_note})
        return
    if note.id in stores.collections.get(note.invoice).refunds:
        run_now(stores, [Job(kind="refund", customer=note.customer, subject=note.id)])
