"""Payments that were made outside Stripe, as an operator records or reverses them."""

from meterwell.base.errors import NotFound
from meterwell.billing.invoices import Invoice
from meterwell.billing.payments import Payment, outside_payment
from meterwell.billing.requests import PaymentRequest
from meterwell.collection import payouts_and_reversals as repaying
from meterwell.invoicing import lifecycle
from meterwell.ledger.accounts import Account
from meterwell.ledger.booking import Booking
from meterwell.services.invoicing.invoices import under_lock
from meterwell.services.ledger.bookings import commit_booking
from meterwell.stores.backend import BookkeepingStores
from meterwell.stores.ledger.idempotent_requests import Outcome


def record_payment(stores: BookkeepingStores, name: str, request: PaymentRequest) -> Payment:
    def change(account: Account, invoice: Invoice) -> Payment:
        asked = (invoice.customer, f"payment#{invoice.id}", request.id, request)
        stores.idempotent_requests.find(*asked)
        if known := stores.payments.find(invoice.id, request.id):
            return known
        booking = Booking(account, stores.clock.now())
        payment = outside_payment(invoice, request, booking.now)
        lifecycle.pay(booking, invoice, payment, {"cash": payment.amount})
        commit_booking(stores, account, booking, stores.idempotent_requests.add(*asked, Outcome()))
        return booking.payments[0]

    return under_lock(stores, name, change)


def reverse_payment(stores: BookkeepingStores, name: str, id: str, reason: str) -> Payment:
    def change(account: Account, invoice: Invoice) -> Payment:
        payment = next((each for each in stores.payments.of(invoice.id) if each.id == id), None)
        if payment is None:
            raise NotFound(f"invoice {invoice.number} has no payment {id!r}")
        if not payment.reversed_at:
            booking, others = Booking(account, stores.clock.now()), stores.invoices.newest_first(invoice.customer)
            payment = repaying.reverse_payment(booking, invoice, payment, reason, others)
            commit_booking(stores, account, booking)
        return payment

    return under_lock(stores, name, change)
