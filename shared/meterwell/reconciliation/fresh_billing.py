"""What a customer has been billed, against a fresh billing of its whole history by today's rules."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from meterwell.base.decimals import EXACT, total
from meterwell.base.errors import Held
from meterwell.base.money import round_money
from meterwell.billing.invoices import Invoice
from meterwell.billing.tax import TaxDetails, rates_for
from meterwell.invoicing.books import Books
from meterwell.invoicing.previews import corrections
from meterwell.reconciliation.findings import Finding


def billing_findings(books: Books, now: datetime) -> list[Finding]:
    """What the next invoice will settle anyway, such as late usage, is no finding."""
    try:
        return [*_money(books, now), *_tax_days(books)]
    except Held:
        return []  # some of it cannot be priced yet, and its hold says why


def _money(books: Books, now: datetime) -> Iterator[Finding]:
    fresh, coming = corrections(books, now, whole_history=True), corrections(books, now, whole_history=False)
    for currency in sorted({each.currency for each in (*fresh, *coming)}):
        owed, expected = ([each for each in side if each.currency == currency] for side in (fresh, coming))
        if difference := EXACT.subtract(_borne(books, owed, now), _borne(books, expected, now)):
            standing = [each for each in books.documents.newest_first() if each.status != "void" and not each.grants]
            noted = total(each.amount_credited for each in standing if each.currency == currency)
            billed = _borne(books, [*(each for each in standing if each.currency == currency), *expected], now)
            found = round_money(EXACT.subtract(billed, noted), currency)
            yield Finding(
                check="billing",
                customer=books.account.customer,
                subject=currency,
                expected=f"{EXACT.add(found, difference):f}",
                found=f"{found:f}",
                detail=f"it has been {'over' if difference < 0 else 'under'}charged by {difference.copy_abs():f} "
                "against a fresh billing of its whole history; `meterwell invoices true-up` settles that",
            )


def _borne(books: Books, invoices: list[Invoice], now: datetime) -> Decimal:
    """With tax. What an expired credit pays would otherwise be lost, so it lowers what the customer bears."""
    expired = [
        each for each in books.account.wallet.credits.values() if each.paid and each.expires and each.expires <= now
    ]
    paid = total(invoice.used_of(credit) for invoice in invoices for credit in expired)
    return EXACT.subtract(total(each.total for each in invoices), paid)


def _tax_days(books: Books) -> Iterator[Finding]:
    """The first rules counted a rate's days in the customer's zone, which may no longer be its subscription's."""
    zones = {each.id: each.timezone for each in books.profile.subscriptions}
    for invoice in books.documents.newest_first():
        zone = zones.get(invoice.subscription or "", invoice.timezone)
        if invoice.rules_version == 1 and invoice.status != "void" and zone != invoice.timezone:
            details = TaxDetails(invoice.tax_address, invoice.tax_status, invoice.timezone)
            for line, piece in invoice.pieces():
                charged = sorted(each.rate for each in piece.rates)
                wrong, right = (
                    sorted(rate.id for rate in rates_for(books.catalog.tax_rates(), piece.slot, each))
                    for each in (details, details._replace(timezone=zone))
                )
                if line.kind in ("fee", "usage") and charged == wrong != right and not invoice.amount_credited:
                    yield Finding(
                        check="billing",
                        customer=invoice.customer,
                        subject=invoice.id,
                        expected=", ".join(right) or "no tax",
                        found=", ".join(charged) or "no tax",
                        detail="it was taxed as of the wrong day; reissue it, or credit the difference",
                    )
                    break
