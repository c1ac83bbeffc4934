"""Retries a payment on request, and moves a subscription down for a debt and back up when it is cleared."""

from datetime import datetime

from meterwell.base.errors import BadInput
from meterwell.base.instants import TICK
from meterwell.base.notifications import Detail, Notification, NotificationType, notification
from meterwell.billing.invoices import Invoice
from meterwell.catalog.subscriptions import Agreement
from meterwell.collection.dunning import add_retry
from meterwell.invoicing.amendments import ChangeRequest
from meterwell.invoicing.closing import Books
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
    """The job's subject is a subscription. Its plan follows the debts as they are now, whatever caused the job."""
    retrying(
        stores.clock, lambda: _Adjustment(stores, open_books(stores, work.job.customer)[0], work.job.subject).run()
    )


class _Adjustment:
    """Each write is conditional on the account and the profile that it was decided from."""

    def __init__(self, stores: PaymentStores, books: Books, subscription: str) -> None:
        self._stores, self._books = stores, books
        self._agreement = next(each for each in books.profile.subscriptions if each.id == subscription)
        self._at = _soonest(books, self._agreement, stores.clock.now())
        self._terms = self._agreement.terms_at(self._at)
        self._running = self._agreement.end is None or self._at < self._agreement.end

    def run(self) -> None:
        account, id = self._books.account, self._agreement.id
        owing = any((each.subscription, each.action) == (id, "downgrade") for each in account.overdue.values())
        made, plan = self._stores.downgrades.find(account.customer, id), self._books.catalog.policies().dunning.plan
        if made and not owing:
            self._restore(made)
        elif owing and not made and self._running and plan and plan != self._terms.plan:
            self._downgrade(plan)

    def _downgrade(self, plan: str) -> None:
        made = Downgrade(
            customer=self._books.account.customer,
            subscription=self._agreement.id,
            from_plan=self._terms.plan,
            overrides=self._terms.overrides,
            to_plan=plan,
        )
        currency = self._books.catalog.latest_plan(plan).currency
        if currency not in (self._agreement.currency, self._books.catalog.latest_plan(made.from_plan).currency):
            self._give_up(plan, f"plan {plan!r} is priced in {currency}")
        else:
            self._move(
                "subscription.downgraded", ChangeRequest(plan=plan, at=self._at), self._stores.downgrades.add(made)
            )

    def _restore(self, made: Downgrade) -> None:
        """A subscription that has since ended, or been moved to another plan, stays as it is."""
        forget = self._stores.downgrades.remove(made)
        request = ChangeRequest(plan=made.from_plan, overrides=made.overrides, at=self._at)
        if not (
            self._running and self._terms.plan == made.to_plan and self._move("subscription.restored", request, forget)
        ):
            self._commit(forget)

    def _move(self, type: NotificationType, request: ChangeRequest, record: Write) -> bool:
        stores, news = self._stores, self._notification(type, plan=request.plan, was=self._terms.plan)
        try:
            amend_books(stores, self._books, self._agreement.id, request, record, stores.work.announce(news))
        except BadInput as error:
            self._give_up(request.plan, str(error))
            return False
        stores.queues.send([notify_job(news)])
        return True

    def _give_up(self, plan: str | None, reason: str) -> None:
        news = self._notification("subscription.not_moved", plan=plan, reason=reason)
        self._commit(self._stores.work.announce(news))
        self._stores.queues.send([notify_job(news)])

    def _commit(self, write: Write) -> None:
        stores, books = self._stores, self._books
        stores.commit([write, stores.ledger.unchanged(books.account), stores.profiles.unchanged(books.profile)])

    def _notification(self, type: NotificationType, **details: Detail) -> Notification:
        account, id = self._books.account, self._agreement.id
        cause, now = f"{id}#{account.edition}", self._stores.clock.now()
        return notification(type, account.customer, cause, now, subscription=id, **details)


def _soonest(books: Books, agreement: Agreement, now: datetime) -> datetime:
    progress = books.account.progress.get(agreement.id)
    return max(now, progress.billed_through + TICK if progress else agreement.start)
