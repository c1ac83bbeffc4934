"""Invoices: a list of them, and one with its working."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from meterwell_cli.terminal import complain, say, table
from meterwell_cli.views.formats import counted, figure, moment, money, rate_per

if TYPE_CHECKING:
    from meterwell.billing.invoices import Invoice, Line
    from meterwell.invoicing.previews import NextInvoices


def invoice_list(invoices: Sequence["Invoice"]) -> None:
    def row(each: "Invoice") -> Sequence[object]:
        due = each.due_at and each.due_at.date()
        return each.number, each.customer, each.closed_at.date(), each.status, money(each.total, each.currency), due

    table(("Number", "Customer", "Closed", "Status", ">Total", "Due"), map(row, invoices))


def invoice_with_working(invoice: "Invoice", number_of: Callable[[str], str] = str) -> None:
    say(
        f"Invoice {invoice.number} to {invoice.customer}"
        + (f", for {invoice.subscription}" if invoice.subscription else ""),
        "bold",
    )
    paid = f" at {moment(invoice.paid_at)}" if invoice.paid_at else ""
    say(f"Issued {moment(invoice.issued_at)}, {invoice.status}{paid}")
    say(
        f"Due {moment(invoice.due_at)} ({invoice.terms.lower().removeprefix('due ')})"
        if invoice.due_at
        else invoice.terms
    )
    if invoice.po_number:
        say(f"PO number {invoice.po_number}")
    if invoice.void_reason:
        say(f"Reason: {invoice.void_reason}")
    for label, ids in (("Replaces", invoice.replaces), ("Replaced by", invoice.replaced_by)):
        if ids:
            say(f"{label} {', '.join(map(number_of, ids))}")
    _lines_and_totals(invoice)
    instructions = None if invoice.status == "void" else invoice.seller.payment_instructions
    for text in filter(None, (instructions, invoice.seller.footer)):
        say()
        for line in text.strip().splitlines():
            say(line)


def invoice_state(invoice: "Invoice") -> None:
    owed = f", with {money(invoice.receivable, invoice.currency)} to pay" if invoice.receivable else ""
    say(f"Invoice {invoice.number} is {invoice.status}{owed}.")


def coming_invoices(coming: "NextInvoices") -> None:
    for invoice in coming.data:
        say(f"For {invoice.subscription}, closing {moment(invoice.closed_at)}, by the usage so far", "bold")
        _lines_and_totals(invoice)
        say()
    for hold in coming.held:
        complain(f"The next invoice for {hold.subscription} cannot be worked out yet: {hold.reason}")
    if not (coming.data or coming.held):
        complain("No invoice is coming.")


def true_up_drafts(drafts: "list[Invoice]") -> None:
    for invoice in drafts:
        say(f"For {invoice.subscription}, the difference from a fresh billing", "bold")
        _lines_and_totals(invoice)
        say()


def _lines_and_totals(invoice: "Invoice") -> None:
    say()
    rows = [*working_rows(invoice.lines, invoice.currency), *_totals(invoice)]
    table(("Item", ">Quantity", ">Rate", ">Exact", f">{invoice.currency}"), rows)


def working_rows(billed: Sequence["Line"], currency: str) -> Iterator[Sequence[str]]:
    for (start, end), lines in groupby(billed, lambda line: (line.start, line.end)):
        yield f"{moment(start)} to {moment(end)}", "", "", "", ""
        for line in lines:
            kind = [] if line.kind in ("fee", "usage", "true_up") else [str(line.kind)]
            source = [f"{line.working.plan} v{line.working.plan_version}"] if line.working.plan else []
            yield (
                f"  {line.description} ({', '.join(kind + source)})",
                counted(line.quantity, line.unit),
                "",
                "",
                figure(line.amount),
            )
            for step in line.working.steps:
                yield f"    {step.label}", figure(step.quantity), rate_per(step.rate, step.per), figure(step.amount), ""
            if free := line.free_units:
                yield f"    Free {line.unit or 'units'} left", figure(free.left), "", "", ""
            if free and free.rolls_over is not None:
                yield "    Rolling over", figure(free.rolls_over), "", "", ""
            if rate := line.working.exchange_rate:
                label = f"    The above in {line.working.currency}, converted to {currency}"
                yield label, "", figure(rate), figure(line.exact_price), ""
            if line.price != line.amount:
                yield "    Tax included", "", "", figure(line.amount - line.price), ""


def _totals(invoice: "Invoice") -> Iterator[Sequence[str]]:
    amounts = {"Subtotal": invoice.subtotal, "Tax": invoice.tax} if invoice.tax else {}
    amounts["Total"] = invoice.total
    if invoice.amount_due != invoice.total:
        amounts |= {"Credits applied": invoice.credits_applied, "Amount due": invoice.amount_due}
    if invoice.amount_credited or invoice.amount_from_balance or 0 < invoice.amount_paid < invoice.amount_due:
        settled = {
            "Paid": invoice.amount_paid,
            "From the balance": invoice.amount_from_balance,
            "Credited": invoice.amount_credited,
            "Refunded": invoice.amount_refunded,
        }
        amounts |= {name: amount for name, amount in settled.items() if amount}
        amounts["Remaining"] = invoice.amount_remaining
    return ((name, "", "", "", figure(amount)) for name, amount in amounts.items())
