"""What the provider is asked to collect for an invoice."""

from meterwell.base.decimals import EXACT
from meterwell.billing.invoices import Invoice, Line
from meterwell.payments.provider import Bill, BillLine


def bill_for(invoice: Invoice) -> Bill:
    """Added tax and credits become lines, so that the provider works out nothing but a sum."""
    extras = (
        BillLine("Tax", EXACT.subtract(invoice.total, invoice.price)),
        BillLine("Credit applied", EXACT.minus(invoice.credits_applied)),
        BillLine("Already paid or credited", EXACT.subtract(invoice.amount_remaining, invoice.amount_due)),
    )
    lines = (*map(_line, invoice.lines), *(line for line in extras if line.amount))
    return Bill(invoice.id, invoice.number, invoice.customer, invoice.currency, lines)


def _line(line: Line) -> BillLine:
    quantity = f" ({line.quantity:,f})" if line.kind == "usage" else ""
    return BillLine(line.description + quantity, line.price, (line.start, line.end))
