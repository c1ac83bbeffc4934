"""A customer's balance settles what they owe, before it is spent on anything else."""

from collections.abc import Iterable, Sequence

from meterwell.base.decimals import ZERO
from meterwell.billing.invoices import Invoice
from meterwell.billing.original_tax import returned_supplies
from meterwell.invoicing.lifecycle import apply_balance
from meterwell.ledger.booking import Booking


def settlement_order(booking: Booking, debts: Iterable[Invoice]) -> list[Invoice]:
    """First those that the booking changes or corrects, then the replacement of one paid late, and then the oldest."""

    def concerned(debt: Invoice) -> bool:
        return any(each.id == debt.id or returned_supplies(each, debt) for each in booking.invoices.values())

    def replacing(debt: Invoice) -> tuple[bool, bool]:
        """Money paid on a void invoice was meant for its replacement, which may have been replaced in its turn."""
        late = [each.invoice for each in booking.payments if not each.allocation]
        return not set(late) & set(debt.replaces), not (late and debt.replaces)

    return sorted(debts, key=lambda debt: (not concerned(debt), replacing(debt), debt.serial))


def with_balance_applied(booking: Booking, debts: Sequence[Invoice]) -> Booking:
    """A longer booking, in which the balance goes to these invoices for as long as it lasts."""
    more = Booking(booking.account, booking.now)
    for invoice in debts:
        if (amount := min(more.account.wallet.balances.get(invoice.currency, ZERO), invoice.amount_remaining)) > 0:
            apply_balance(more, invoice, amount)
    return booking.then(more)
