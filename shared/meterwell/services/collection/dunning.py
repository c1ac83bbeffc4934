"""Retries a payment on request, and announces a downgrade for a debt and its end."""

from meterwell.base.errors import BadInput
from meterwell.base.notifications import Detail, Notification, NotificationType, notification
from meterwell.billing.invoices import Invoice
from meterwell.collection.dunning import add_retry, downgraded_at, downgrading_debts
from meterwell.invoicing.amendments import ChangeRequest
from meterwell.invoicing.books import Books
from meterwell.invoicing.subscription_changes import SubscriptionAmender
from meterwell.ledger.accounts import Account
from meterwell.ledger.booking import Booking
from meterwell.ledger.overdue import Overdue
from meterwell.services.billing.books import open_books
from meterwell.services.invoicing.invoices import under_lock
from meterwell.services.invoicing.subscription_changes import amend_books
from meterwell.services.ledger.bookings import commit_booking
from meterwell.stores.aws.due_work import Work, notify_job
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import BookkeepingStores, DunningStores, PaymentStores
from meterwell.stores.collection.downgrades import Downgrade
from meterwell.stores.ledger.idempotent_requests import Outcome


def retry_now(stores: BookkeepingStores, name: str, request_id: str | None = None) -> Overdue:
    """An extra attempt, which moves no other. Asking again before it has begun, or by its id, adds nothing."""

    def change(account: Account, invoice: Invoice) -> Overdue:
        asked = (invoice.customer, f"retry#{invoice.id}", request_id or "", None)
        if request_id and (done := stores.idempotent_requests.find(*asked)) and done.overdue:
            return done.overdue
        booking, job = (
            Booking(account, stores.clock.now()),
            Job(kind="collect", customer=invoice.customer, subject=invoice.id),
        )
        overdue = add_retry(booking, invoice)
        remembered = [stores.idempotent_requests.add(*asked, Outcome(overdue=overdue))] if request_id else []
        commit_booking(stores, account, booking, stores.work.schedule(job, booking.now), *remembered)
        stores.queues.send([job])
        return overdue

    return under_lock(stores, name, change)


def adjust_plan(stores: DunningStores, work: Work) -> None:
    """The job's subject is a subscription. Its entitlements follow its debts anyway, and this tells the operator."""
    retrying(
        stores.clock, lambda: _Adjustment(stores, open_books(stores, work.job.customer)[0], work.job.subject).run()
    )


class _Adjustment:
    """Each write is conditional on the account and the profile that it was decided from."""

    def __init__(self, stores: PaymentStores, books: Books, subscription: str) -> None:
        self._stores, self._books = stores, books
        self._agreement = next(each for each in books.profile.subscriptions if each.id == subscription)
        progress, end = books.account.progress.get(subscription), self._agreement.end
        self._at = SubscriptionAmender(self._agreement, books.catalog, progress, stores.clock.now()).soonest
        self._plan = self._agreement.terms_at(self._at).plan
        self._running = end is None or self._at < end

    def run(self) -> None:
        account, id, downgrades = self._books.account, self._agreement.id, self._stores.downgrades
        made = downgrades.find(account.customer, id)
        if made and not downgrading_debts(account, id):
            self._restore(made)
        elif not made and (plan := downgraded_at(self._books, self._at).get(id)):
            made = Downgrade(
                customer=account.customer, subscription=id, from_plan=self._plan, to_plan=plan, repriced=False
            )
            self._commit(downgrades.add(made), self._notification("subscription.downgraded", plan=plan, was=self._plan))

    def _restore(self, made: Downgrade) -> None:
        forget = self._stores.downgrades.remove(made)
        if self._running and not made.repriced:
            self._commit(forget, self._notification("subscription.restored", plan=self._plan, was=made.to_plan))
        elif self._running and self._plan == made.to_plan:
            self._move_back(made, forget)
        else:
            self._commit(forget)

    def _move_back(self, made: Downgrade, forget: Write) -> None:
        stores, news = self._stores, self._notification("subscription.restored", plan=made.from_plan, was=made.to_plan)
        request = ChangeRequest(plan=made.from_plan, overrides=made.overrides, at=self._at)
        try:
            amend_books(stores, self._books, self._agreement.id, request, forget, stores.work.announce(news))
        except BadInput as error:
            self._commit(forget, self._notification("subscription.not_moved", plan=made.from_plan, reason=str(error)))
        else:
            stores.queues.send([notify_job(news)])

    def _commit(self, write: Write, *news: Notification) -> None:
        stores, books = self._stores, self._books
        unchanged = stores.ledger.unchanged(books.account), stores.profiles.unchanged(books.profile)
        stores.commit([write, *map(stores.work.announce, news), *unchanged])
        stores.queues.send(map(notify_job, news))

    def _notification(self, type: NotificationType, **details: Detail) -> Notification:
        account, id = self._books.account, self._agreement.id
        cause, now = f"{id}#{account.edition}", self._stores.clock.now()
        return notification(type, account.customer, cause, now, subscription=id, **details)
