"""Payments that were made outside Stripe, as an operator records or reverses them."""

from meterwell.base.errors import NotFound
from meterwell.billing.invoices import Invoice
from meterwell.billing.payments import Payment, outside_payment
from meterwell.billing.requests import PaymentRequest
from meterwell.collection import payouts_and_reversals as repaying
from meterwell.invoicing import lifecycle
from meterwell.ledger.accounts import Account
from meterwell.ledger.booking import Booking
from meterwell.ledger.entries import transfer_entry
from meterwell.services.invoicing.invoices import under_lock
from meterwell.services.ledger.bookings import commit_booking
from meterwell.stores.backend import PaymentStores
from meterwell.stores.collection.collections import Collection
from meterwell.stores.ledger.idempotent_requests import Outcome


def record_payment(stores: PaymentStores, name: str, request: PaymentRequest, *, dry_run: bool = False) -> Payment:
    def change(account: Account, invoice: Invoice) -> Payment:
        asked = (invoice.customer, f"payment#{invoice.id}", request.id, request)
        done = stores.idempotent_requests.find(*asked)
        if known := stores.payments.find(invoice.id, (done and done.made) or request.id):
            return known
        booking, collection = Booking(account, stores.clock.now()), stores.collections.get(invoice.id)
        if twin := _marked_at_stripe(stores, invoice, collection, request):
            booking.entries.append(
                transfer_entry("payment_matched", invoice, twin.amount, "provider_balance", "cash", booking.now)
            )
            marked = tuple(each for each in collection.marked if each != twin.id)
            matched = stores.collections.put(collection.but(marked=marked, matched=(*collection.matched, twin.id)))
            if not dry_run:
                remembered = stores.idempotent_requests.add(*asked, Outcome(made=twin.id))
                commit_booking(stores, account, booking, matched, remembered)
            return twin
        payment = outside_payment(invoice, request, booking.now)
        lifecycle.pay(booking, invoice, payment, {"cash": payment.amount})
        if not dry_run:
            commit_booking(stores, account, booking, stores.idempotent_requests.add(*asked, Outcome()))
        return booking.payments[0]

    return under_lock(stores, name, change)


def _marked_at_stripe(
    stores: PaymentStores, invoice: Invoice, collection: Collection, request: PaymentRequest
) -> Payment | None:
    """The same amount on both sides is one payment, unless it is just what is still owed."""
    marked = filter(None, (stores.payments.find(invoice.id, id) for id in collection.marked))
    twins = (each for each in marked if each.amount == request.amount != invoice.amount_remaining)
    return next((each for each in twins if not each.reversed_at), None)


def reverse_payment(stores: PaymentStores, name: str, id: str, reason: str) -> Payment:
    def change(account: Account, invoice: Invoice) -> Payment:
        payment = next((each for each in stores.payments.of(invoice.id) if each.id == id), None)
        if payment is None:
            raise NotFound(f"invoice {invoice.number} has no payment {id!r}")
        if not payment.reversed_at:
            booking, others = Booking(account, stores.clock.now()), stores.invoices.newest_first(invoice.customer)
            marked = id in stores.collections.get(invoice.id).marked
            payment = repaying.reverse_payment(
                booking, invoice, payment, reason, others, "provider_balance" if marked else "cash"
            )
            commit_booking(stores, account, booking)
        return payment

    return under_lock(stores, name, change)
