"""Credits come into a customer's wallet when they take effect, and leave it when they expire."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from meterwell.billing.invoices import CreditUse
from meterwell.billing.wallet import Wallet
from meterwell.catalog.credits import Credit
from meterwell.invoicing.lifecycle import use_credit
from meterwell.ledger.booking import Booking
from meterwell.ledger.entries import expiry_entry, grant_entry

_PER_BOOKING = 20


def grant_due(booking: Booking, credits: Sequence[Credit]) -> bool:
    """Returns whether there was any. The wallet is the record of what has been granted, so nothing is twice."""
    wallet = booking.account.wallet
    amended = {
        each.id: wallet.credits[each.id].but(expires=each.expires, priority=each.priority, name=each.name)
        for each in credits
        if each.id in wallet.credits
    }
    wallet = wallet.but(credits=wallet.credits | amended)
    new = [each for each in credits if each.id not in wallet.credits and (each.effective or booking.now) <= booking.now]
    for credit in new[:_PER_BOOKING]:
        wallet = wallet.granted(credit)
        booking.entries.append(grant_entry(wallet.credits[credit.id], booking.now))
    changed = wallet != booking.account.wallet
    booking.account = booking.account.but(wallet=wallet)
    return changed


def expire_due(booking: Booking, next_closing: datetime | None) -> bool:
    """A credit outlives its expiry until the invoices that close by then have had their chance at it."""
    voided = [each.reopened_from for each in booking.account.progress.values() if each.reopened_from]
    due = [
        each
        for each in booking.account.wallet.credits.values()
        if each.remaining
        and each.expires
        and each.expires <= booking.now
        and (next_closing is None or each.expires < next_closing)
        and all(each.expires < start for start in voided)
    ]
    for credit in due[:_PER_BOOKING]:
        booking.entries.append(expiry_entry(credit, booking.now))
        use_credit(booking, [CreditUse(credit=credit.id, kind=credit.kind, amount=credit.remaining)])
        cause = f"{credit.id} {booking.account.edition}"
        booking.notify(
            "credit.expired", cause, credit=credit.id, amount=f"{credit.remaining:f}", currency=credit.currency
        )
    return bool(due)


def coming_changes(wallet: Wallet, credits: Sequence[Credit], now: datetime) -> Iterator[datetime]:
    starts = (each.effective for each in credits if each.id not in wallet.credits)
    ends = (each.expires for each in wallet.credits.values() if each.remaining)
    return (instant for instant in (*starts, *ends) if instant and instant > now)
