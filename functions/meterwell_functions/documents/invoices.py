"""What an invoice says."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from meterwell.base.decimals import EXACT, total
from meterwell.billing.invoices import CONCESSION, Invoice, Line
from meterwell_functions.documents.characters import lines_of
from meterwell_functions.documents.formats import Formats
from meterwell_functions.documents.referenced import NO_REFERENCES, References
from meterwell_functions.documents.view import Document, Fact, Item, Row, Total, paper, parties, tax_notes, tax_percents
from meterwell_functions.documents.working import (
    corrects_nothing,
    free_units_left,
    quantity_of,
    rate_of,
    readable_lines,
)

_WARNINGS = {
    "draft": "This is a draft, not a tax invoice. Do not pay it.",
    "void": "This invoice is void. Do not pay it.",
}
_OBVIOUS_STEPS = ("Per unit", "Share of the period")
_LAST_TOTALS = {"draft": "Due once issued", "uncollectible": "Amount unpaid"}


def invoice_view(invoice: Invoice, formats: Formats, known: References = NO_REFERENCES) -> Document:
    return Document(
        kind="Invoice",
        number=invoice.number,
        status=invoice.status.capitalize(),
        warning=_WARNINGS.get(invoice.status, ""),
        issued_at=invoice.issued_at,
        paper=paper(formats),
        currency=invoice.currency,
        facts=tuple(fact for fact in _facts(invoice, formats, known) if fact.value),
        parties=parties(invoice.seller, invoice.buyer, "Bill to"),
        items=tuple(_item(line, invoice.currency, formats) for line in readable_lines(invoice.lines, formats)),
        totals=tuple(_totals(invoice, formats)),
        statements=tuple(_statements(invoice, formats)),
        notes=tuple(_notes(invoice)),
        logo=known.logo,
        payment_instructions=() if invoice.status == "void" else lines_of(invoice.seller.payment_instructions),
        footer=lines_of(invoice.seller.footer),
    )


def _facts(invoice: Invoice, formats: Formats, known: References) -> Iterator[Fact]:
    def numbers(ids: Sequence[str]) -> str:
        return ", ".join(known.numbers[id] for id in ids if id in known.numbers)

    yield Fact("Invoice number", invoice.number)
    yield Fact("Drafted" if invoice.status == "draft" else "Date of issue", formats.day(invoice.issued_at))
    if invoice.issued:
        yield Fact("Date due", formats.day(invoice.falls_due))
    yield Fact("Terms", invoice.terms)
    if invoice.paid_at and invoice.status == "paid":
        yield Fact("Date paid", formats.day(invoice.paid_at))
    yield Fact("PO number", invoice.po_number or "")
    yield Fact("Customer", invoice.customer)
    yield Fact("Subscription", invoice.subscription or "")
    yield Fact("Replaces", numbers(invoice.replaces))
    yield Fact("Replaced by", numbers(invoice.replaced_by or ()))


def _item(line: Line, currency: str, formats: Formats) -> Item:
    working, period = line.working, formats.period(line.start, line.end)
    steps = [
        Row(
            step.label,
            quantity="" if step.quantity is None else formats.rough(step.quantity),
            unit_price="" if step.rate is None else rate_of(step, formats.money(step.rate, working.currency), formats),
            amount=formats.worked(step.amount, working.currency),
        )
        for step in working.steps
    ]
    unit_price = ""
    if working.exchange_rate:
        rate = f"1 {working.currency} = {formats.number(working.exchange_rate)} {currency}"
        steps.append(Row(f"Converted at {rate}", amount=formats.worked(line.exact_amount, currency)))
    elif len(steps) == 1 and working.steps[0].quantity in (None, line.quantity):
        only = steps.pop()  # it would only repeat the line
        unit_price = only.unit_price
        period += "" if only.text in (line.description, *_OBVIOUS_STEPS) else f" · {only.text}"
    if left := free_units_left(line, formats):
        steps.append(Row(left))
    uncounted = line.base_kind in ("discount", "credit", "minimum") or line.key == CONCESSION
    quantity = "" if uncounted else quantity_of(line, formats)
    tax, amount = tax_percents(line.pieces, formats), formats.money(line.amount, currency)
    return Item(Row(line.description, quantity, unit_price, tax, amount), period, tuple(steps))


def _totals(invoice: Invoice, formats: Formats) -> Iterator[Total]:
    """From the total down, the rows add up to the last."""

    def money(amount: Decimal) -> str:
        return formats.money(amount, invoice.currency)

    yield Total("Subtotal", money(invoice.price))
    for tax in (each for each in invoice.taxes if not each.included):
        yield Total(f"{tax.name} ({formats.percent(tax.percent)} of {money(tax.taxable)})", money(tax.amount))
    yield Total("Total", money(invoice.total), strong=True)
    deductions = {
        "Credit applied": invoice.credits_applied,
        "Added to your balance": EXACT.minus(invoice.to_balance),
        "From your balance": invoice.amount_from_balance,
        "Payments": invoice.amount_paid,
        "Voided" if invoice.status == "void" else "Credit notes": _forgiven(invoice),
    }
    yield from (Total(label, money(EXACT.minus(amount))) for label, amount in deductions.items() if amount)
    yield Total(_LAST_TOTALS.get(invoice.status, "Amount due"), money(invoice.amount_remaining), strong=True)


def _forgiven(invoice: Invoice) -> Decimal:
    return EXACT.subtract(
        invoice.amount_due, total((invoice.amount_paid, invoice.amount_from_balance, invoice.amount_remaining))
    )


def _statements(invoice: Invoice, formats: Formats) -> Iterator[str]:
    for tax in (each for each in invoice.taxes if each.included):
        amount, base = (formats.money(each, invoice.currency) for each in (tax.amount, tax.taxable))
        yield f"The prices include {amount} of {tax.name} ({formats.percent(tax.percent)} of {base})."
    yield from tax_notes(invoice.tax_status, taxed=bool(invoice.taxes))
    if invoice.void_reason:
        yield f"Reason for voiding: {invoice.void_reason}"
    if invoice.amount_credited and invoice.amount_credited != _forgiven(invoice):
        yield f"Credit notes for this invoice come to {formats.money(invoice.amount_credited, invoice.currency)}."
    if invoice.amount_refunded:
        yield f"Refunds on this invoice come to {formats.money(invoice.amount_refunded, invoice.currency)}."


def _notes(invoice: Invoice) -> Iterator[str]:
    idle = sum(map(corrects_nothing, invoice.lines))
    if 0 < idle < len(invoice.lines):
        yield "Corrections of earlier periods that come to nothing are left out."
    if any(line.kind == "true_up" and not corrects_nothing(line) for line in invoice.lines):
        yield "A true-up corrects an earlier period: what that period costs now, less what was already invoiced."
    if any(line.kind == "credit" and line.amount > 0 for line in invoice.lines):
        yield "Credit is returned when a cost that it paid has fallen or moved, and can then pay other costs."
    if any(line.price != line.exact_price for line in invoice.lines):
        yield "The subtotal is rounded once, and each line is rounded up or down so that the lines add up to it."
    yield f"Dates are in the {invoice.timezone} time zone."
