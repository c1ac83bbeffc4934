"""Reads what the provider now has for a copy of an invoice, and posts the difference from what was posted before.

The collection is read before the provider, and each posting is conditional on it. So a reading that another worker has
overtaken is never posted, and neither the order nor the number of webhooks matters.
"""

from collections.abc import Sequence
from decimal import Decimal

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.errors import Conflict
from meterwell.base.money import round_money
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice
from meterwell.billing.payments import Payment
from meterwell.collection.money_returned import Records, book_lost_dispute, book_refund, credit_up_to, match_payout
from meterwell.collection.refunds import refund_succeeded
from meterwell.invoicing.lifecycle import pay
from meterwell.ledger.booking import Booking
from meterwell.ledger.entries import Amounts, transfer_entry
from meterwell.payments.provider import Aftermath, Provider, ProviderInvoice, TotalMismatch
from meterwell.payments.stripe_units import chargeable
from meterwell.services.ledger.bookings import booking_reads, commit_booking
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import PaymentStores
from meterwell.stores.collection.collections import Posted, ProviderInvoiceLink


def check_total(invoice: Invoice, link: ProviderInvoiceLink, copy: ProviderInvoice) -> None:
    if (copy.total, copy.currency) != (link.total, invoice.currency):
        raise TotalMismatch(
            f"{copy.id} totals {copy.total} {copy.currency}, but {invoice.id} is for {link.total} {invoice.currency}"
        )


def post_copy(
    stores: PaymentStores,
    provider: Provider,
    invoice: Invoice,
    link: ProviderInvoiceLink,
    copy: ProviderInvoice,
    *,
    aftermath: bool = True,
) -> None:
    """`copy` may be out of date, since its figures only rise. Without `aftermath`, no refund or dispute is read."""
    if copy.status == "paid" or copy.collected or copy.paid_outside or copy.credited:
        check_total(invoice, link, copy)
        with stores.snapshot(*(() if aftermath else _payment_reads(stores, invoice, copy))):
            retrying(stores.clock, lambda: _Poster(stores, provider, invoice, link, copy).run(aftermath=aftermath))


def _payment_reads(stores: PaymentStores, invoice: Invoice, copy: ProviderInvoice) -> list[Place]:
    collection, payment = stores.collections.place(invoice.id), stores.payments.place(invoice.id, copy.id)
    return [
        collection,
        collection,
        payment,
        stores.invoices.place(invoice.id),
        *booking_reads(stores, invoice.customer),
    ]


class _Poster:
    """Each step makes one booking, or none if it finds no difference."""

    def __init__(
        self,
        stores: PaymentStores,
        provider: Provider,
        invoice: Invoice,
        link: ProviderInvoiceLink,
        copy: ProviderInvoice,
    ) -> None:
        self._stores, self._provider, self._link, self._copy = stores, provider, link, copy
        self._invoice, self._collection = invoice, stores.collections.get(invoice.id)
        self._after: Aftermath | None = None

    def run(self, *, aftermath: bool) -> None:
        copy, stores = self._copy, self._stores
        if aftermath and copy.collected:
            self._after = after = self._provider.aftermath(copy)
            if copy.status != "paid" and (after.refunded or after.disputed or after.lost):
                copy = self._copy = self._provider.retrieve(copy.id)  # what went back may be of a later payment
        if copy.id not in self._collection.posted and stores.payments.find(self._invoice.id, copy.id):
            # An earlier release posted it, all at once.
            self._save(
                collected=self._collection.collected, outside=copy.paid_outside, credited=copy.credited, closed=True
            )
        if copy.credited > self._posted.credited:
            self._credit()
        if copy.paid_outside > self._posted.outside:
            self._pay_outside()
        if copy.collected > self._posted.collected or (copy.status == "paid" and not self._posted.closed):
            self._pay()
        if self._after:
            self._post_aftermath(self._after)

    def _post_aftermath(self, after: Aftermath) -> None:
        if after.refunded or self._posted.refunded:
            self._refund(after.refunded)
        if (after.disputed, after.lost) != (self._posted.disputed, self._posted.lost):
            self._dispute(after.disputed, after.lost)
        if after.undecided != self._posted.undecided:
            self._save(undecided=after.undecided)

    @property
    def _posted(self) -> Posted:
        return self._collection.posted_for(self._link)

    @property
    def _id(self) -> str:
        """For what the booking under way creates."""
        return f"{self._copy.id}-{self._collection.edition}"

    def _begin(self) -> Booking:
        self._account = self._stores.ledger.account(self._invoice.customer)
        self._invoice = self._stores.invoices.get(self._invoice.id)  # after the account, which locks it
        if self._stores.collections.get(self._invoice.id).edition != self._collection.edition:
            raise Conflict(f"another worker is posting {self._copy.id}")
        return Booking(self._account, self._stores.clock.now())

    def _save(self, booking: Booking | None = None, *jobs: Job, also: Sequence[Write] = (), **changes: object) -> None:
        stores, posted = self._stores, self._collection.posted | {self._copy.id: self._posted.but(**changes)}
        collection = self._collection.but(posted=posted)
        writes = [stores.collections.put(collection), *(stores.work.schedule(job, stores.clock.now()) for job in jobs)]
        if booking:
            commit_booking(stores, self._account, booking, *writes, *also)
        else:
            stores.commit(writes)
        stores.queues.send(jobs)
        self._collection = collection.but(edition=collection.edition + 1)

    def _records(self) -> Records:
        stores, invoice = self._stores, self._invoice
        invoices = [*stores.invoices.newest_first(invoice.customer)][::-1]
        return Records(invoice, stores.payments.of(invoice.id), stores.credit_notes.of(invoice.customer), invoices)

    def _credit(self) -> None:
        """Someone else's credit note there becomes one here, as far as the books do not have it already."""
        copy, posted, by_others = self._copy, self._posted, self._provider.credited_by_others(self._copy)
        if by_others <= posted.credited_by_others:
            self._save(credited=copy.credited)
            return
        booking = self._begin()
        asked = EXACT.subtract(copy.total, total([copy.credited, posted.collected, posted.outside]))
        lacking = EXACT.subtract(self._invoice.amount_remaining, max(asked, ZERO))
        amount = min(EXACT.subtract(by_others, posted.credited_by_others), lacking)
        credit_up_to(booking, self._records(), amount, self._id, refunded=False)
        self._save(booking, credited=copy.credited, credited_by_others=by_others)

    def _pay_outside(self) -> None:
        """The same amount on both sides is one payment, unless it is just what was still owed."""
        booking, copy, collection = self._begin(), self._copy, self._collection
        invoice, amount = self._invoice, EXACT.subtract(copy.paid_outside, self._posted.outside)
        recorded = (each for each in self._stores.payments.of(invoice.id) if each.source == "outside")
        twins = [
            each.id
            for each in recorded
            if each.amount == amount
            and not each.reversed_at
            and each.id not in (*collection.matched, *collection.marked)
        ]
        carried = min(self._account.deferred.get(copy.currency, ZERO), copy.debt_before)
        most = amount if invoice.status == "void" else EXACT.add(invoice.amount_remaining, carried)
        if twins and amount != invoice.amount_remaining:
            self._collection = collection.but(matched=(*collection.matched, twins[0]))
        elif amount := min(amount, most):
            payment = self._payment(booking, self._id, amount).but(source="outside", reference="Marked at Stripe")
            pay(booking, invoice, payment, {"provider_balance": amount}, stripe_invoice=copy.id)
            self._collection = collection.but(marked=(*collection.marked, payment.id))
        self._save(booking, outside=copy.paid_outside)

    def _pay(self) -> None:
        booking, copy, posted = self._begin(), self._copy, self._posted
        cash, closing = (
            max(EXACT.subtract(copy.collected, posted.collected), ZERO),
            copy.status == "paid" and not posted.closed,
        )
        received, ending = self._close(booking, cash) if closing else ({"cash": cash}, {})
        self._receive(booking, copy.id if closing else self._id, received, collected=cash)
        self._collection = self._collection.but(collected=EXACT.add(self._collection.collected, cash))
        saved = self._after.saved_method if self._after and cash else None
        jobs = [Job(kind="payment_method", customer=self._invoice.customer, subject=saved)] if saved else []
        self._save(booking, *jobs, also=(), collected=EXACT.add(posted.collected, cash), **ending)

    def _close(self, booking: Booking, cash: Decimal) -> tuple[Amounts, dict[str, object]]:
        """The provider also settles a copy through its own balance for the customer.

        Credit there pays the invoice. A debt that it only puts off pays nothing: that money comes with a later copy, as
        an excess, and settles the invoice through the customer's balance.
        """
        copy, account, currency = self._copy, booking.account, self._copy.currency
        rise = EXACT.subtract(copy.debt_after, copy.debt_before)
        put_off, waiting = max(rise, ZERO), account.deferred.get(currency, ZERO)
        arrived = min(max(EXACT.minus(rise), ZERO), waiting)
        if rise and not copy.too_large:
            carried = max(EXACT.add(account.carried.get(currency, ZERO), rise), ZERO)
            booking.account = account.but(
                carried=account.carried | {currency: carried},
                deferred=account.deferred | {currency: EXACT.subtract(EXACT.add(waiting, put_off), arrived)},
            )
        through_balance = max(EXACT.add(EXACT.subtract(copy.claimed, put_off), arrived), EXACT.minus(cash))
        left = EXACT.subtract(self._invoice.amount_remaining, EXACT.add(cash, through_balance))
        cut_off = left if left > 0 and not chargeable(left, currency) else ZERO
        ending = {"closed": True, "to_clear" if copy.too_large else "deferred": put_off}
        return {"cash": cash, "provider_balance": through_balance, "rounding": cut_off}, dict(ending)

    def _receive(self, booking: Booking, id: str, received: Amounts, collected: Decimal = ZERO) -> None:
        """Money that only comes back was not `collected`, and gets no receipt."""
        if any(received.values()):
            payment = self._payment(booking, id, total(received.values()))
            taken = f"{round_money(collected, payment.currency):f}"
            pay(booking, self._invoice, payment, received, stripe_invoice=self._copy.id, collected=taken)

    def _payment(self, booking: Booking, id: str, amount: Decimal) -> Payment:
        invoice = self._invoice
        return Payment(
            id=id,
            customer=invoice.customer,
            invoice=invoice.id,
            invoice_number=invoice.number,
            source="stripe",
            amount=round_money(amount, invoice.currency),
            currency=invoice.currency,
            time=booking.now if self._posted.closed else self._copy.paid_at or booking.now,
        )

    def _refund(self, refunded: Decimal) -> None:
        """Refunds that Meterwell did not send are first set against the notes whose refund was left to the operator."""
        while True:
            booking, collection, records = self._begin(), self._collection, self._records()
            fall = EXACT.subtract(self._posted.refunded, refunded)
            pending = self._left_to_operator(records, "pending")
            spare, unnoted = EXACT.subtract(self._unexplained(records), fall), ZERO
            if spare < 0 < fall:  # one has failed after it was posted
                unnoted = max(spare, EXACT.minus(fall))
                self._receive(booking, self._id, {"cash": EXACT.minus(unnoted)})
            elif note := next((each for each in pending if 0 < chargeable(each.refund, each.currency) <= spare), None):
                refund_succeeded(booking, self._invoice, note, chargeable(note.refund, note.currency))
            elif spare > 0 and not pending:
                recorded = match_payout(
                    booking, records, spare, self._stores.ledger.newest_first(self._invoice.customer)
                )
                unnoted = spare if recorded else EXACT.subtract(spare, book_refund(booking, records, spare, self._id))
            elif not fall:
                return
            self._collection = collection.but(
                refunded_without_note=EXACT.add(collection.refunded_without_note, unnoted)
            )
            self._save(booking, refunded=refunded)

    def _left_to_operator(self, records: Records, status: str) -> list[CreditNote]:
        sent = self._collection.refunds
        return [each for each in records.own_notes if each.id not in sent and each.refund_status == status]

    def _unexplained(self, records: Records) -> Decimal:
        """Others' refunds that the books lack. Below zero, notes marked as refunded with no refund to show."""
        collection = self._collection
        made = (chargeable(each.refund, each.currency) for each in self._left_to_operator(records, "succeeded"))
        refunded = total(each.refunded for each in collection.posted.values())
        return EXACT.subtract(refunded, total([*made, collection.refunded_without_note]))

    def _lose(self, booking: Booking, loss: Decimal) -> list[Write]:
        """The provider refunds no disputed payment, so the loss first stands for the refunds left to the operator.

        Returns the writes that keep a charge from the other invoices that it reopens.
        """
        records, collections = self._records(), self._stores.collections
        noted = min(loss, max(EXACT.minus(self._unexplained(records)), ZERO))
        for note in self._left_to_operator(records, "pending"):
            if 0 < (amount := chargeable(note.refund, note.currency)) <= EXACT.subtract(loss, noted):
                refund_succeeded(booking, self._invoice, note, amount)
                noted = EXACT.add(noted, amount)
        if rest := EXACT.subtract(loss, noted):
            noted = EXACT.add(noted, book_lost_dispute(booking, records, rest, self._id))
        self._collection = self._collection.but(
            disputed=True,
            refunded_without_note=EXACT.subtract(
                self._collection.refunded_without_note, noted
            ),  # no refund explains those
        )
        reopened = (id for id in booking.invoices if id != self._invoice.id)
        return [collections.put(collections.get(id).but(disputed=True)) for id in reopened]

    def _dispute(self, disputed: Decimal, lost: Decimal) -> None:
        """The provider holds the money while a dispute is open, and the invoice stays paid until it is lost."""
        booking, posted = self._begin(), self._posted
        invoice, held, loss = (
            self._invoice,
            EXACT.subtract(disputed, posted.disputed),
            EXACT.subtract(lost, posted.lost),
        )
        booking.entries.append(transfer_entry("dispute", invoice, held, "cash", "disputed_funds", booking.now))
        barred = self._lose(booking, loss) if loss > 0 else []
        if loss < 0:  # won on appeal
            self._receive(booking, self._id, {"cash": EXACT.minus(loss)})
        invoice, amount = (
            booking.invoices.get(invoice.id, invoice),
            f"{round_money(abs(loss or held), invoice.currency):f}",
        )
        if held > 0 and not loss:
            booking.notify_about("dispute.opened", invoice, self._id, amount=amount)
        else:
            booking.notify_about(
                "dispute.closed", invoice, self._id, amount=amount, outcome="lost" if loss > 0 else "won"
            )
        self._save(booking, also=barred, disputed=disputed, lost=lost)
