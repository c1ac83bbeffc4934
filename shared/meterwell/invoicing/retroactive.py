"""What a retroactive apply or a correction would change for one customer."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from fractions import Fraction

from meterwell.base.errors import Held
from meterwell.base.money import round_money
from meterwell.catalog.differences import CustomerDifference
from meterwell.invoicing.books import Books
from meterwell.invoicing.closing import bill_corrections

_AMOUNTS = ("subtotal", "tax", "total", "not_yet_invoiced")


def customer_differences(before: Books, after: Books, now: datetime) -> list[CustomerDifference]:
    """One for each currency in which anything differs. What would be trued up anyway, such as late usage, cancels."""
    customer = after.profile.customer.id
    amounts = defaultdict[tuple[str, str], Fraction](Fraction)
    try:
        for books, sign in ((after, 1), (before, -1)):
            for key, amount in _outstanding(books, now):
                amounts[key] += sign * amount
    except Held as reason:
        return [CustomerDifference(customer=customer, held=str(reason))]
    return [
        CustomerDifference(
            customer=customer,
            currency=currency,
            **{name: round_money(amounts[currency, name], currency) for name in _AMOUNTS},
        )
        for currency in sorted({currency for (currency, _), amount in amounts.items() if amount})
    ]


def _outstanding(books: Books, now: datetime) -> Iterator[tuple[tuple[str, str], Fraction]]:
    books = replace(books, tax=None)  # a tax provider charges for each calculation
    for agreement in (each for each in books.profile.subscriptions if each.billed_by == "meterwell"):
        if agreement.id in books.account.progress:
            booking = bill_corrections(books, agreement, now)
            for invoice in booking.new_invoices:
                yield from (((invoice.currency, name), Fraction(getattr(invoice, name))) for name in _AMOUNTS[:3])
            books = books.after(booking)
        yield (agreement.currency, "not_yet_invoiced"), books.uninvoiced(agreement, now).amount
