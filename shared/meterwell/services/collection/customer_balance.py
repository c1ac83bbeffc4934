"""A customer's balance: settling the debts that a booking had no room for, and recording a payout."""

from meterwell.billing.payments import Payout
from meterwell.billing.requests import PayoutRequest
from meterwell.collection.payouts_and_reversals import pay_out
from meterwell.ledger.booking import Booking
from meterwell.services.ledger.bookings import commit_booking
from meterwell.stores.aws.due_work import Work
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BookkeepingStores
from meterwell.stores.ledger.idempotent_requests import Outcome


def apply_balance(stores: BookkeepingStores, work: Work) -> None:
    """A commit that leaves more to settle schedules this again."""

    def change() -> None:
        account = stores.ledger.account(work.job.customer)
        if account.settleable:
            commit_booking(stores, account, Booking(account, stores.clock.now()), settle=True)

    retrying(stores.clock, change)


def record_payout(stores: BookkeepingStores, customer: str, request: PayoutRequest) -> Payout:
    def change() -> Payout:
        account, asked = stores.ledger.account(customer), (customer, "payout", request.id, request)
        if (done := stores.idempotent_requests.find(*asked)) and done.payout:
            return done.payout
        booking = Booking(account, stores.clock.now())
        payout = pay_out(booking, request)
        commit_booking(stores, account, booking, stores.idempotent_requests.add(*asked, Outcome(payout=payout)))
        return payout

    return retrying(stores.clock, change)
