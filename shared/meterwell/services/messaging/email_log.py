"""Changes to the log of emails: SES's reports, an invoice that is asked for again, and erasure."""

import secrets

from meterwell.base.errors import NotAllowed
from meterwell.base.notifications import Notification, NotificationType, notification
from meterwell.base.telemetry import log
from meterwell.billing.invoices import Invoice
from meterwell.messaging.email_reports import EmailReport, with_report
from meterwell.messaging.emails import Email, EmailOrder, email_id
from meterwell.payments.stripe_keys import StripeKeys
from meterwell.stores.aws.due_work import notify_job
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import EmailStores, MessagingStores
from meterwell.stores.ledger.idempotent_requests import Outcome

_ANNOUNCED: dict[str, NotificationType] = {
    "failed": "email.failed",
    "rejected": "email.failed",
    "bounced": "email.bounced",
    "complained": "email.complained",
}


def save_email(stores: MessagingStores, email: Email, *also: Write) -> None:
    """Store a new status, and tell the operator of a bad one. Raises Conflict if the entry changed meanwhile."""
    email = email.but(updated_at=stores.clock.now())
    news = [_notification(stores, email, "customer")] if email.status in _ANNOUNCED else []
    stores.commit([stores.email_log.put(email), *map(stores.work.announce, news), *also])
    stores.queues.send(map(notify_job, news))
    if news or email.status == "skipped":
        refused = email.status == "rejected" or email.reason in ("refused", "unavailable", "unconfirmed")
        stores.metrics(EmailsRefused=int(refused))


def record_report(stores: MessagingStores, report: EmailReport) -> None:
    def attempt() -> Email | None:
        email = stores.email_log.find(report.email)
        if email and (changed := with_report(email, report, stores.clock.now())) != email:
            save_email(stores, changed)
        return email

    email = retrying(stores.clock, attempt)
    if email is None:
        log.warning("ignored a report on an unknown email", extra={"email": report.email})
    elif report.recipient == "bcc" and report.outcome in _ANNOUNCED:
        news = _notification(stores, email.but(status=report.outcome, reason=None, detail=report.detail), "bcc")
        stores.commit([stores.work.announce(news)])
        stores.queues.send([notify_job(news)])


def _notification(stores: MessagingStores, email: Email, recipient: str) -> Notification:
    return notification(
        _ANNOUNCED[email.status],
        email.customer,
        f"{email.id}#{recipient}",
        stores.clock.now(),
        email=email.id,
        kind=email.kind,
        invoice=email.invoice,
        number=email.number,
        recipient=recipient,
        reason="refused" if email.status == "rejected" else email.reason,
        detail=email.detail,
    )


def in_shadow(stores: EmailStores, invoice: Invoice) -> bool:
    """`shadow` is marked some time after the issue, and never if nothing is due: then only the log remembers."""
    if invoice.shadow or StripeKeys.parse(stores.stripe_secret.read()).api_key is None:
        return True
    earlier = () if invoice.amount_due else stores.email_log.of(invoice.customer)
    return any((each.invoice, each.kind, each.reason) == (invoice.id, "invoice", "shadow") for each in earlier)


def resend_invoice(stores: EmailStores, name: str, request_id: str | None = None) -> Email:
    """Asking again by its id sends nothing more."""

    def attempt() -> Email:
        invoice, now = stores.invoices.named(name), stores.clock.now()
        asked = (invoice.customer, f"resend#{invoice.id}", request_id or "", None)
        done = stores.idempotent_requests.find(*asked) if request_id else None
        if done and (email := stores.email_log.find(done.made)):
            return email
        check_sendable(stores, invoice)
        email = Email(
            id=email_id(invoice.customer, now, stores.ledger.account(invoice.customer).edition, secrets.token_hex()),
            customer=invoice.customer,
            kind="invoice",
            invoice=invoice.id,
            number=invoice.number,
            created_at=now,
            updated_at=now,
        )
        job = Job(kind="email", customer=email.customer, subject=email.id)
        remembered = [stores.idempotent_requests.add(*asked, Outcome(made=email.id))] if request_id else []
        save_email(stores, email, stores.work.schedule(job, now, EmailOrder(email=email, requested=True)), *remembered)
        stores.queues.send([job])
        return email.but(edition=1)

    return retrying(stores.clock, attempt)


def check_sendable(stores: EmailStores, invoice: Invoice) -> None:
    if stores.settings.get().email is None:
        raise NotAllowed("no email is sent until `settings.email` is set")
    if invoice.status in ("draft", "void"):
        raise NotAllowed(f"invoice {invoice.number} is {'a draft' if invoice.status == 'draft' else 'void'}")
    if in_shadow(stores, invoice):
        raise NotAllowed(f"invoice {invoice.number} is in shadow: there is no Stripe key, or was none at its issue")
    if stores.profiles.get(invoice.customer).customer.email is None:
        raise NotAllowed(f"customer {invoice.customer!r} has no `email`")


def erase_email_addresses(stores: MessagingStores, customer: str) -> None:
    """Call it after the customer's own `email` has been cleared. It is safe to run again."""

    def erase() -> None:
        for email in stores.email_log.of(customer):
            if email.to is not None:
                stores.commit([stores.email_log.put(email.but(to=None))])

    retrying(stores.clock, erase)
