"""Takes an invoice's recorded copy at the payment provider from draft to paid, and keeps it in step with the books."""

import uuid
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NoReturn

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.errors import Conflict, Unavailable
from meterwell.base.money import round_money
from meterwell.base.telemetry import log
from meterwell.billing.invoices import Invoice
from meterwell.collection.dunning import apply_policy, give_final_notice, record_lateness, use_retries
from meterwell.ledger.booking import Booking
from meterwell.payments.bills import bill_for
from meterwell.payments.provider import NO_METHOD, Decline, PaymentState, Provider, ProviderInvoice, ProviderRefused
from meterwell.payments.stripe_units import LOWEST_MAXIMUM_CHARGE, to_units
from meterwell.services.collection.announcements import DISPUTED, announce_failure, announce_hold
from meterwell.services.collection.copies import is_outgrown, needs_new_copy
from meterwell.services.collection.idempotency_keys import IdempotencyKeys
from meterwell.services.collection.payment_methods import look_up_method
from meterwell.services.collection.stripe_payments import check_total, post_copy
from meterwell.services.ledger.bookings import commit_booking
from meterwell.stores.backend import PaymentStores
from meterwell.stores.collection.collections import Attempt, Collection, ProviderInvoiceLink, Reduction
from meterwell.stores.collection.payers import PayerState

CLEARING_CHECK = timedelta(hours=12)
HOLD_CHECK = timedelta(hours=6)
_MOST_STEPS = 10


class Collector:
    """One worker's turn at one invoice. The books are read again after each call, since they may have changed."""

    def __init__(
        self,
        stores: PaymentStores,
        provider: Provider,
        invoice: Invoice,
        collection: Collection,
        link: ProviderInvoiceLink,
    ) -> None:
        self._stores, self._provider, self._link = stores, provider, link
        self._invoice, self._collection = invoice, collection
        self._keys = IdempotencyKeys(stores, collection)
        self._own_key = uuid.uuid4().hex
        self._finalized = self._charged = False  # by this worker just now, which spares it reads

    @property
    def collection(self) -> Collection:
        """As it was last read, which is after the last posting."""
        return self._collection

    def collect(self) -> datetime | None:
        if not self._link.is_at(self._provider.name):
            return self._hold_for_key()
        again_at = self._follow(self._provider.find(self._link.id))
        if self._collection.runs > len(self._collection.copies):
            # Another run may have left a draft, which someone could finalize by hand.
            self._provider.discard_drafts(bill_for(self._invoice), self._link.payer, self._own_key, keep=self._link.id)
        return again_at

    def _read(self) -> None:
        """An attempt changes both the collection and the account. Seen in only one, it looks like the last."""
        stores, id, customer = self._stores, self._invoice.id, self._invoice.customer
        twice = [stores.collections.place(id)] * 2
        payer = [stores.payers.state_place(customer, self._link.payer)] if self._finalized and not self._charged else []
        with stores.snapshot(*twice, *payer, stores.ledger.place(customer), stores.invoices.place(id)):
            self._payer = stores.payers.state(customer, self._link.payer) if payer else None  # a charge comes next
            self._collection = stores.collections.get(id)
            self._account, self._invoice = stores.ledger.account(customer), stores.invoices.get(id)
            overtaken = stores.collections.get(id).edition != self._collection.edition
        if overtaken or self._collection.link != self._link:
            raise Conflict(f"another worker is collecting {self._invoice.id}")

    def _follow(self, copy: ProviderInvoice | None) -> datetime | None:
        for _ in range(_MOST_STEPS):
            if copy:
                post_copy(self._stores, self._provider, self._invoice, self._link, copy, aftermath=not self._charged)
            self._read()
            while self._invoice.id in self._account.settleable:  # no card is charged for what the balance can settle
                booking = Booking(self._account, self._stores.clock.now())
                commit_booking(self._stores, self._account, booking, settle=True)
                self._read()
            if needs_new_copy(self._invoice, self._account, self._collection, self._link, copy):
                self._make_way()
            if copy is None:
                if self._invoice.status == "open":
                    raise ProviderRefused(f"{self._link.id}, the copy of {self._invoice.id}, is gone")
                return self._enforce()
            if copy.status == "paid":
                step = self._follow_paid(copy)
            else:
                step = (
                    self._leave_draft(copy)
                    if copy.status == "draft"
                    else self._mirror(copy) or self._charge_if_due(copy)
                )
            if not isinstance(step, ProviderInvoice):
                return step
            copy = step
        raise Unavailable(f"{self._link.id} does not keep the changes that are made to it")

    def _make_way(self) -> NoReturn:
        collection = self._collection
        fresh = collection.but(link=None, earlier=collection.copies, attempt=None, reduction=None)
        self._stores.commit([self._stores.collections.put(fresh.but(failures_before=collection.failures))])
        raise Conflict(f"{self._invoice.id} needs a new copy")  # so the caller begins again, and makes it

    def _hold_for_key(self) -> datetime | None:
        self._read()
        if self._invoice.status != "open":
            return None
        reason = "it was copied to Stripe under a key of the other mode, test or live; reissue it to collect it now"
        announce_hold(self._stores, self._invoice, reason)
        return self._stores.clock.now() + HOLD_CHECK

    def _follow_paid(self, copy: ProviderInvoice) -> ProviderInvoice | datetime | None:
        """The provider also calls a copy paid when it is too small or too large to charge."""
        stores, invoice, posted = self._stores, self._invoice, self._collection.posted_for(self._link)
        if posted.to_clear:
            with self._keys.key(self._step("clear")) as key:
                self._provider.clear_debt(self._link.payer, copy, posted.to_clear, key)
            cleared = self._collection.posted | {copy.id: posted.but(to_clear=ZERO)}
            stores.commit([stores.collections.put(self._collection.but(posted=cleared))])
            return copy
        if invoice.status == "open" and not copy.too_large:
            announce_hold(
                stores, invoice, "it is under Stripe's minimum charge, and will be collected with the next invoice"
            )
            return self._enforce(chargeable=False) if invoice.id in self._account.overdue else None
        if invoice.status == "open" and invoice.collection == "charge":
            self._fail(copy, self._first_attempt(), Decline("amount_too_large", payer_can_fix=False))
        return self._enforce(chargeable=False)

    def _first_attempt(self) -> Attempt:
        return Attempt(serial=self._collection.failures_before + 1, after=None)

    def _fail(self, copy: ProviderInvoice, attempt: Attempt, decline: Decline) -> None:
        announce_failure(self._stores, self._invoice, copy, attempt, decline)
        self._read()

    def _step(self, name: str) -> str:
        """For an idempotency key, which no two copies may share."""
        return f"{name} of {self._link.id}" if self._collection.earlier else name

    def _leave_draft(self, copy: ProviderInvoice) -> ProviderInvoice | datetime | None:
        """The draft of an invoice that was written off is kept, since a part payment would reopen it."""
        if not self._invoice.amount_remaining:
            self._provider.discard(copy.id, self._own_key)
        if self._invoice.status != "open":
            return None
        check_total(self._invoice, self._link, copy)
        if again_at := self._hold_for_debt(copy, copy.debt_before):
            return again_at
        outcome = self._provider.finalize(copy.id, self._own_key)
        if isinstance(outcome, Decline):
            self._fail(copy, self._first_attempt(), outcome)
            return None
        self._finalized = True
        return outcome

    def _hold_for_debt(self, copy: ProviderInvoice, added: Decimal) -> datetime | None:
        """Of what the provider adds to a charge, only the small sums that it carried from our invoices are owed."""
        carried = self._account.carried.get(copy.currency, ZERO)
        if to_units(carried, copy.currency) > LOWEST_MAXIMUM_CHARGE:  # an earlier release carried large ones too
            carried = self._account.deferred.get(copy.currency, ZERO)
        foreign = EXACT.subtract(added, carried)
        if foreign <= 0:
            return None
        remedy = "clear that balance" if copy.status == "draft" else "reissue the invoice, then clear that balance"
        reason = (
            f"Stripe would also charge {round_money(foreign, copy.currency):f} {copy.currency} "
            f"from the balance of {self._link.payer}, which Meterwell did not bill; {remedy}"
        )
        announce_hold(self._stores, self._invoice, reason)
        return self._stores.clock.now() + HOLD_CHECK

    def _mirror(self, copy: ProviderInvoice) -> ProviderInvoice | datetime | None:
        """Make one change that the copy lacks, if there is any."""
        posted = self._collection.posted_for(self._link)
        if posted.collected > copy.collected or posted.outside > copy.paid_outside:
            return self._provider.retrieve(copy.id)  # another worker has posted a later reading
        try:
            return None if copy.status == "void" else self._next_change(copy)
        except ProviderRefused:
            if (changed := self._provider.retrieve(copy.id)) != copy:
                return changed
            if self._provider.payment(copy.id).clearing:
                return self._stores.clock.now() + CLEARING_CHECK
            raise

    def _next_change(self, copy: ProviderInvoice) -> ProviderInvoice | None:
        invoice, provider = self._invoice, self._provider
        closing = not invoice.amount_remaining or is_outgrown(invoice, copy)
        owed = ZERO if closing else provider.chargeable(invoice.amount_remaining, invoice.currency)
        # A copy that has been credited or partly paid is credited to the end, since the provider may not void it.
        if not closing or copy.claimed != copy.total:
            check_total(invoice, self._link, copy)
            if (excess := min(EXACT.subtract(copy.claimed, owed), copy.remaining)) > 0:
                return self._reduce(copy, Reduction(amount=excess, to=EXACT.add(copy.credited, excess)))
        if closing:
            return provider.void(copy.id, self._own_key)
        if (invoice.status, copy.status) == ("uncollectible", "open"):
            return provider.write_off(copy.id, self._own_key)
        return None

    def _reduce(self, copy: ProviderInvoice, wanted: Reduction) -> ProviderInvoice:
        """One is under way at a time, and it is recorded first, so that two workers never take off the same money."""
        stores, recorded = self._stores, self._collection.reduction
        reduction = recorded if recorded and copy.credited < recorded.to else wanted
        if reduction is wanted:
            stores.commit([stores.collections.put(self._collection.but(reduction=wanted))])
        try:
            with self._keys.key(self._step(f"credit {reduction.to} {reduction.amount}")) as key:
                self._provider.reduce(copy, reduction.amount, key)
        except ProviderRefused:
            if (collection := stores.collections.get(self._invoice.id)).reduction == reduction:
                stores.commit([stores.collections.put(collection.but(reduction=None))])
            raise
        return self._provider.retrieve(copy.id)

    def _charge_if_due(self, copy: ProviderInvoice) -> ProviderInvoice | datetime | None:
        collection, now = self._collection, self._stores.clock.now()
        overdue = self._account.overdue.get(self._invoice.id)
        if (self._invoice.status, copy.status) != ("open", "open"):
            if self._invoice.status == "open":
                log.warning(f"not charged: its copy is {copy.status}", extra={"invoice": self._invoice.id})
            return self._enforce(chargeable=False)
        begun = collection.attempt if collection.attempt and collection.attempt.serial > collection.failures else None
        if now < self._invoice.falls_due:
            return self._invoice.falls_due
        sent = self._invoice.collection == "send"
        due = begun or (overdue and overdue.retry_is_due(now)) or (not sent and self._is_untried())
        if not (due or (overdue.action_is_due(now) or overdue.notice_is_due(now) if overdue else sent)):
            return self._enforce()
        state = PaymentState() if self._finalized and not collection.attempt else self._provider.payment(copy.id)
        if state.clearing:
            return now + CLEARING_CHECK  # a bank debit takes days, and is neither retried nor held against anyone
        if not due:
            return self._enforce()
        if begun and state.last_charge != begun.after:
            if state.failure is None and (changed := self._provider.retrieve(copy.id)) != copy:
                return changed
            self._fail(copy, begun, state.failure or Decline(None))
            return self._enforce()
        return self._hold_for_debt(copy, EXACT.subtract(copy.remaining, copy.claimed)) or self._attempt(copy, state)

    def _is_untried(self) -> bool:
        """The copy has had no attempt, or none with the payment method that the customer now has."""
        collection = self._collection
        if collection.failures == collection.failures_before:
            return True
        payer = self._stores.payers.state(self._invoice.customer, self._link.payer)
        return payer.changed and payer.method not in (None, collection.method)

    def _attempt(self, copy: ProviderInvoice, state: PaymentState) -> ProviderInvoice | datetime | None:
        collection = self._collection
        payer = look_up_method(
            self._stores, self._provider, self._invoice.customer, self._link.payer, to_charge=True, known=self._payer
        )
        attempt = Attempt(serial=collection.failures + 1, after=state.last_charge, method=payer.method)
        if obstacle := self._obstacle(payer):
            if collection.failures == collection.failures_before or collection.method != payer.method:
                self._fail(copy, attempt, obstacle)
            return self._enforce(chargeable=False)
        outcome = self._charge(copy, attempt)
        if isinstance(outcome, Decline):
            self._fail(copy, attempt, outcome)
            return self._enforce()
        if outcome.status == "open":
            return self._stores.clock.now() + CLEARING_CHECK
        self._charged = not copy.collected
        return outcome

    def _obstacle(self, payer: PayerState) -> Decline | None:
        """Why no charge is tried. It is announced once, and later retries only look for a new method."""
        collection, overdue = self._collection, self._account.overdue.get(self._invoice.id)
        asked = overdue and overdue.reason == DISPUTED.reason and overdue.retry_is_due(self._stores.clock.now())
        if (
            collection.disputed
            and collection.failures == collection.failures_before
            and self._invoice.collection == "charge"
            and not asked
        ):
            return DISPUTED
        if payer.method is None:
            return NO_METHOD
        if payer.refused or (collection.barred and collection.method == payer.method):
            return Decline("payment_method_unusable", ends="invoice")
        return None

    def _charge(self, copy: ProviderInvoice, attempt: Attempt) -> ProviderInvoice | Decline:
        """The commit fails if anything was paid, credited or voided since the copy was found to be in step."""
        stores, booking = self._stores, Booking(self._account, self._stores.clock.now())
        use_retries(booking, self._invoice)
        begin = stores.collections.put(self._collection.but(attempt=attempt, disputed=False))
        if booking.account == self._account:
            stores.commit([begin, stores.ledger.unchanged(self._account)])
        else:
            commit_booking(stores, self._account, booking, begin)
        with self._keys.key(self._step(f"attempt {attempt.serial}")) as key:
            return self._provider.charge(copy.id, self._link.payer, key)

    def _enforce(self, *, chargeable: bool = True) -> datetime | None:
        """Apply the policy if its time has come, and say when the next step is. A retry that is due goes first."""
        stores, booking = self._stores, Booking(self._account, self._stores.clock.now())
        invoice = self._invoice
        if (invoice.status, invoice.collection) == ("open", "send") and invoice.id not in booking.account.overdue:
            if booking.now < invoice.falls_due:
                return invoice.falls_due
            record_lateness(booking, invoice, stores.settings.get().dunning)
        if not chargeable:
            use_retries(booking, invoice)
        overdue = booking.account.overdue.get(invoice.id)
        if overdue and overdue.notice_is_due(booking.now):
            give_final_notice(booking, invoice, stores.settings.get().dunning)
        if overdue and overdue.action_is_due(booking.now) and not overdue.retry_is_due(booking.now):
            apply_policy(booking, self._invoice, stores.settings.get().dunning)
        if booking.account != self._account:
            commit_booking(stores, self._account, booking)
        return booking.account.overdue[self._invoice.id].next_step if overdue else None
