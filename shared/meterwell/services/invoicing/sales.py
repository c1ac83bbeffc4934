"""One-off charges, and purchases of credit."""

from collections.abc import Callable
from itertools import takewhile

from meterwell.base.errors import BadInput, NotAllowed, NotFound
from meterwell.billing.invoices import Invoice
from meterwell.billing.requests import ChargeRequest, ChargeState, PurchaseRequest
from meterwell.catalog.applies_to import unknown_items
from meterwell.catalog.credits import Credit
from meterwell.catalog.one_off_charges import OneOff
from meterwell.invoicing.books import Books
from meterwell.invoicing.sales import add_charge, sell_credit
from meterwell.ledger.accounts import Account
from meterwell.ledger.booking import Booking
from meterwell.services.billing.books import open_books
from meterwell.services.ledger.bookings import commit_booking
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BillingStores, BookkeepingStores, LedgerStores
from meterwell.stores.ledger.idempotent_requests import Outcome


def charge(stores: BillingStores, customer: str, request: ChargeRequest) -> ChargeState:
    def change() -> None:
        books, asked = open_books(stores, customer)[0], (customer, "charge", request.id, request)
        if stores.idempotent_requests.find(*asked):
            return
        now = stores.clock.now()
        one_off = OneOff(**request.model_dump(exclude={"invoice_now"}), time=now)
        booking = add_charge(books, one_off, now, invoice_now=request.invoice_now)
        done = stores.idempotent_requests.add(*asked, Outcome(charge=one_off, invoices_before=books.account.invoices))
        commit_booking(
            stores, books.account, booking, done, stores.profiles.unchanged(books.profile), catalog=books.catalog
        )

    retrying(stores.clock, change)
    return _state(stores, stores.ledger.account(customer), request.id)


def waiting_charges(stores: LedgerStores, customer: str) -> list[ChargeState]:
    charges = stores.ledger.account(customer).charges
    return [ChargeState(**dict(each), customer=customer, status="waiting") for each in charges]


def withdraw_charge(stores: BookkeepingStores, customer: str, id: str) -> ChargeState:
    def change() -> ChargeState:
        account = stores.ledger.account(customer)
        state = _state(stores, account, id)
        if state.status == "invoiced":
            raise NotAllowed(f"charge {id!r} is on invoice {state.invoice_number}; void or credit that")
        if state.status == "waiting":
            rest = account.but(charges=tuple(each for each in account.charges if each.id != id))
            commit_booking(stores, account, Booking(rest, stores.clock.now()))
        else:
            stores.commit([stores.ledger.unchanged(account)])  # a void may have just put it back to wait
        return state.but(status="withdrawn")

    return retrying(stores.clock, change)


def _state(stores: BookkeepingStores, account: Account, id: str) -> ChargeState:
    done = stores.idempotent_requests.find(account.customer, "charge", id)
    if done is None or done.charge is None:
        raise NotFound(f"customer {account.customer!r} has no charge {id!r}")
    state = ChargeState(**dict(done.charge), customer=account.customer, status="waiting")
    if done.charge in account.charges:
        return state
    later = takewhile(lambda each: each.serial > done.invoices_before, stores.invoices.newest_first(account.customer))
    invoice = next((each for each in later if done.charge in each.charges and each.status != "void"), None)
    if invoice is None:
        return state.but(status="withdrawn")
    return state.but(status="invoiced", invoice=invoice.id, invoice_number=invoice.number)


def buy_credit(
    stores: BillingStores, customer: str, request: PurchaseRequest, permit: Callable[[Books], None] = lambda _: None
) -> Invoice:
    """`permit` sees the very books that it is sold on, and raises if the caller may not. A repeat skips it."""

    def change() -> Invoice:
        books, asked = open_books(stores, customer)[0], (customer, "purchase", request.id, request)
        if done := stores.idempotent_requests.find(*asked):
            return stores.invoices.get(done.made)
        permit(books)
        now = stores.clock.now()
        if request.expires and request.expires <= now:
            raise BadInput.at("expires", "must be in the future")
        unknown = list(unknown_items("applies_to", request.applies_to, books.profile, books.catalog))
        if unknown and books.profile.subscriptions:
            raise BadInput(unknown)
        booking = sell_credit(books, Credit(**dict(request), customer=customer), now)
        made = stores.idempotent_requests.add(*asked, Outcome(made=booking.issued[0]))
        return commit_booking(stores, books.account, booking, made, catalog=books.catalog).new_invoices[0]

    return retrying(stores.clock, change)
