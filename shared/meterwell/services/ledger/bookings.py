"""Commits a booking: the account, its entries, its documents, its notifications and the work that follows."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from meterwell.base.notifications import Notification
from meterwell.base.records import Record
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice
from meterwell.catalog.profiles import Profile
from meterwell.catalog.versions import Catalog
from meterwell.collection.dunning import update_dunning
from meterwell.invoicing.customer_balance import settlement_order, with_balance_applied
from meterwell.invoicing.explanation import InvoiceTerms
from meterwell.invoicing.numbering import finalized_in
from meterwell.invoicing.provider_shares import concerns_provider
from meterwell.ledger.accounts import Account
from meterwell.ledger.booking import Booking
from meterwell.ledger.journal import Entry
from meterwell.ledger.months import month_of
from meterwell.messaging.emails import EMAIL_KINDS, EmailOrder, order_for
from meterwell.reporting.sellers import SIGNS, seller_lines
from meterwell.services.catalog.open_months import open_month
from meterwell.services.ledger.numbering import commit_numbered
from meterwell.stores.aws.due_work import notify_job
from meterwell.stores.aws.notification_sequences import sequence_place
from meterwell.stores.aws.queues import LATE_USAGE, Job
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import MAX_ACTIONS, Write
from meterwell.stores.backend import BookkeepingStores
from meterwell.stores.metering.heads import Sequences

_CHANGES_A_DEBT = (
    "invoice.voided",
    "invoice.uncollectible",
    "invoice.paid",
    "payment.received",
    "payment.reversed",
    "credit_note.issued",
    "balance.applied",
    "balance.recalled",
)
_SETTLED_AT_ONCE = (5, 1, 0)
"""How many debts to settle along with a booking: the first of these that fits in the transaction."""


def booking_reads(stores: BookkeepingStores, customer: str) -> list[Place]:
    """For a snapshot: the account, and what committing a booking on it reads."""
    return [
        stores.ledger.place(customer),
        stores.ledger.history_place(customer),
        stores.settings.place(),
        sequence_place(stores.table("books"), customer),
    ]


def commit_booking(
    stores: BookkeepingStores,
    before: Account,
    booking: Booking,
    *also: Write,
    read: Sequences | None = None,
    settle: bool = False,
    catalog: Catalog | None = None,
    profile: Profile | None = None,
) -> Booking:
    """Raises Conflict if the account has changed since it was read as `before`. Read it before any invoice.

    `read` is the state of the log that the new invoices were worked out from. A booking that moves money, or
    any with `settle`, goes on to settle debts from the balance. Returns it as it was committed, which is when
    its documents get their final numbers. Pass the `catalog` and `profile` that it was made from, to save reading them.
    """

    known = catalog or stores.catalog()

    def commit(final: Booking, first: Sequence[Write]) -> tuple[Booking, list[Job]]:
        basis = _basis_writes(stores, before, final, profile)
        return _commit(stores, known, before, final, [*first, *also, *basis], read, settle)

    series = known.policies().invoice_numbers if finalized_in(booking) else None
    whole, jobs = commit_numbered(stores, series, booking, commit) if series else commit(booking, ())
    stores.queues.send(jobs)
    return whole


def _commit(
    stores: BookkeepingStores,
    catalog: Catalog,
    before: Account,
    booking: Booking,
    also: Sequence[Write],
    read: Sequences | None,
    settle: bool,
) -> tuple[Booking, list[Job]]:
    waiting = booking.account.settleable if settle or booking.entries or booking.invoices else []
    stored = stores.invoices.get_many([id for id in waiting if id not in booking.invoices]) if waiting else []
    debts = settlement_order(booking, [*stored, *(booking.invoices[id] for id in waiting if id in booking.invoices)])
    for most in _SETTLED_AT_ONCE if debts else (0,):
        whole = with_balance_applied(booking, debts[:most]) if debts else booking
        rest = [Job(kind="apply_balance", customer=before.customer)] if debts and whole.account.settleable else []
        writes, jobs = _transaction(stores, catalog, before, whole, rest, read)
        if len(also) + len(writes) < MAX_ACTIONS:  # numbering the notifications takes one more
            break
    stores.commit([*also, *writes])
    return whole, jobs


def _transaction(
    stores: BookkeepingStores,
    catalog: Catalog,
    before: Account,
    booking: Booking,
    rest: list[Job],
    read: Sequences | None,
) -> tuple[list[Write], list[Job]]:
    """The writes, and the jobs to send once they are committed."""
    update_dunning(booking)
    invoices, customer = booking.invoices, before.customer
    due = [*dict.fromkeys(job for news in booking.notifications for job in _follow_ups(booking, news)), *rest]
    closing = Job(kind="close", customer=customer)
    if booking.account.unlinked.keys() - before.unlinked.keys() and closing not in due:
        due.append(closing)
    with_payloads = dict[Job, Record]([*_statement_jobs(booking), *_email_jobs(catalog, booking)])
    unbilled = any(
        each.status == "draft" or (each.status == "void" and each.subscription) for each in invoices.values()
    )
    writes = [
        *stores.ledger.post(booking.account, *booking.entries),
        *stores.holds.follow(before, booking.account),
        *stores.overdue_invoices.follow(before, booking.account),
        *(write for id in booking.issued for write in stores.invoices.add(invoices[id], read or Sequences())),
        *(stores.invoices.replace(invoice) for id, invoice in invoices.items() if id not in booking.issued),
        *map(stores.invoices.list_by_status, invoices.values()),
        *map(stores.credit_notes.put, booking.credit_notes),
        *map(stores.payments.add, booking.payments),
        *map(stores.work.announce, booking.notifications),
        *(stores.work.schedule(job, booking.now) for job in due),
        *(stores.work.schedule(job, booking.now, payload) for job, payload in with_payloads.items()),
        *_correction_writes(stores, before, booking),
        *(open_month(stores, customer, month_of(booking.now)) if unbilled else []),
    ]
    only_paid = booking.payments and booking.account.rating_digest == before.rating_digest
    refresh = [] if only_paid else [Job(kind="refresh", customer=customer)]
    return writes, [*map(notify_job, booking.notifications), *due, *with_payloads, *refresh]


def _correction_writes(stores: BookkeepingStores, before: Account, booking: Booking) -> list[Write]:
    """If a reopened subscription has ended, no other invoice is coming that would bill it again."""
    was = {id: each.reopened_from for id, each in before.progress.items()}
    if all(each.reopened_from in (None, was.get(id)) for id, each in booking.account.progress.items()):
        return []
    job = Job(kind="close", customer=before.customer, subject=LATE_USAGE)
    return [stores.work.schedule(job, booking.now + stores.grace)]


def _follow_ups(booking: Booking, news: Notification) -> Iterator[Job]:
    """The due work that each kind of event calls for."""
    invoice = booking.invoices.get(str(news.data.get("invoice")))
    if invoice and news.type == "invoice.issued" and invoice.amount_due:
        yield Job(kind="collect", customer=news.customer, subject=invoice.id)
    if news.type in _CHANGES_A_DEBT and news.data.get("source") != "stripe" and invoice and not invoice.shadow:
        yield Job(kind="collect", customer=news.customer, subject=invoice.id)
    if news.type == "credit_note.issued" and Decimal(str(news.data["refund"])):
        yield Job(kind="refund", customer=news.customer, subject=str(news.data["credit_note"]))
    if news.data.get("action") == "downgrade" and news.data.get("subscription"):
        yield Job(kind="adjust_plan", customer=news.customer, subject=str(news.data["subscription"]))
    if (
        invoice
        and news.type in ("invoice.issued", "invoice.voided", "credit_note.issued")
        and concerns_provider(invoice)
    ):
        yield Job(kind="file_tax", customer=news.customer)
    if invoice and (invoice.grants or invoice.credits or invoice.replaces or news.type == "invoice.voided"):
        yield Job(kind="close", customer=news.customer)  # credit may need to expire, or something to be billed again


def _email_jobs(catalog: Catalog, booking: Booking) -> Iterator[tuple[Job, EmailOrder]]:
    """Nothing is stored while email is off, so turning it on sends no backlog."""
    causes = [news for news in booking.notifications if news.type in EMAIL_KINDS]
    policy = catalog.policies().email if causes else None
    for news in causes:
        if policy and EMAIL_KINDS[news.type] not in policy.skip and (order := order_for(news, booking.account.edition)):
            yield Job(kind="email", customer=order.email.customer, subject=order.email.id), order


def _statement_jobs(booking: Booking) -> Iterator[tuple[Job, Entry]]:
    """A job, with its payload, for each entry that concerns a seller."""
    documents: dict[str, Invoice | CreditNote] = {
        **booking.invoices,
        **{each.id: each for each in booking.credit_notes},
    }
    for entry in booking.entries:
        if entry.kind in SIGNS and any(seller_lines(entry, documents[entry.reference])):
            yield Job(kind="statements", customer=entry.customer, subject=statement_subject(entry)), entry


def statement_subject(entry: Entry) -> str:
    return f"{entry.kind}#{entry.reference}"


def _basis_writes(
    stores: BookkeepingStores, before: Account, booking: Booking, profile: Profile | None
) -> Iterator[Write]:
    for news in booking.notifications:
        if news.type == "invoice.voided":
            yield stores.invoice_terms.mark_voided(str(news.data["invoice"]), before.invoices)
    if rated := tuple(each.id for each in booking.new_invoices if each.subscription):
        # Such a booking commits only if the profile that it was made from is unchanged, so this is that profile.
        profile = profile or stores.profiles.get(before.customer)
        terms = tuple(each.but(metadata={}) for each in profile.subscriptions)  # a copy here could never be erased
        basis = InvoiceTerms(subscriptions=terms, coupons=profile.coupons, issued=rated)
        for invoice in booking.new_invoices:
            if invoice.subscription:
                corrections = booking.account.progress[invoice.subscription].corrections
                yield stores.invoice_terms.add(invoice.id, basis.but(corrections=corrections))
