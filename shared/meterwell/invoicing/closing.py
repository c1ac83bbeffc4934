"""Makes the invoices that are due. A running system, a preview and a simulation all do it with this."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from functools import cache, partial
from itertools import islice

from meterwell.base.instants import FOREVER
from meterwell.billing.documents import Documents
from meterwell.billing.history import BillingHistory, closing_at
from meterwell.billing.invoices import Cause, Invoice
from meterwell.billing.one_off_lines import charge_line
from meterwell.billing.tax import configured_tax
from meterwell.billing.wallet import Wallet
from meterwell.catalog.retroactive import latest_corrections
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.taxes import TaxRate
from meterwell.invoicing.books import Books, Uninvoiced, fees_and_usage
from meterwell.invoicing.drafts import Drafter, InvoiceHeader
from meterwell.invoicing.lifecycle import issue
from meterwell.ledger.accounts import BillingProgress
from meterwell.ledger.booking import Booking


def close_invoice(books: Books, agreement: Agreement, closing: datetime, now: datetime) -> Booking:
    """The next invoice. One at a period's start or end also takes the one-off charges that are waiting."""
    if closing == books.next_closing(agreement):
        return _bill(books, agreement, books.uninvoiced(agreement, closing), "period", closing, now)
    return _bill(
        books, agreement, _if_any(books.uninvoiced(agreement, closing, open_usage=False)), "change", closing, now
    )


def bill_corrections(books: Books, agreement: Agreement, now: datetime, first: int | None = None) -> Booking:
    """Bill, without waiting for the next closing, what has changed or been voided since the last."""
    progress, voided = books.account.progress[agreement.id], books.voided(agreement)
    usage = any(each.cause == "threshold" for each in voided)
    uninvoiced = books.uninvoiced(agreement, progress.billed_through, first, open_usage=usage)
    if not uninvoiced.revisits:
        return Booking(books.account, now)
    cause: Cause = ("threshold" if usage else "change") if uninvoiced.open_period else "correction"
    uninvoiced = uninvoiced if voided else _if_any(uninvoiced)
    return _bill(books, agreement, uninvoiced, cause, progress.billed_through, now)


def bill_threshold(books: Books, agreement: Agreement, now: datetime) -> Booking | None:
    """An invoice in mid-period, if the fees and usage not yet billed have reached the subscription's threshold."""
    closing = books.next_invoice_at(agreement)
    if not (agreement.invoice_threshold and closing and agreement.billed_from < now < closing):
        return None
    uninvoiced = books.uninvoiced(agreement, now)
    # What was voided does not count, or voiding a large invoice would bring it straight back.
    voided = (line for each in books.voided(agreement) for line in each.lines if line.period is not None)
    fresh = uninvoiced.amount - sum(Fraction(line.exact_price) for line in voided)
    reached = min(fresh, uninvoiced.amount) >= Fraction(agreement.invoice_threshold)
    return _bill(books, agreement, uninvoiced, "threshold", now, now) if reached else None


def draft_invoice(books: Books, booking: Booking, header: InvoiceHeader, uninvoiced: Uninvoiced) -> Invoice:
    wallet, documents = booking.account.wallet, books.after(booking).documents
    whole = _may_move_credit(wallet, header, uninvoiced, documents)
    invoices = documents.newest_first() if whole else [*booking.invoices.values(), *uninvoiced.earlier]
    known = {each.id: each for each in (*invoices, *_replaced(books, header)) if each.currency == header.currency}
    history = BillingHistory(
        sorted(known.values(), key=lambda each: each.serial),
        documents.notes() if (whole or uninvoiced.revisits) and books.account.credit_notes else (),
        whole,
        {each.id: books.timeline(each) for each in books.profile.subscriptions},
        cache(books.usage_cost_by),
    )
    tax = books.tax or configured_tax(books.catalog.tax_rates)
    return Drafter(header, history, wallet, tax, partial(_charged_rates, books)).draft(
        booking.account.invoices + 1, uninvoiced.owed
    )


def _replaced(books: Books, header: InvoiceHeader) -> list[Invoice]:
    return list(
        islice((each for each in books.documents.newest_first() if each.id in header.replaces), len(header.replaces))
    )


def _charged_rates(books: Books) -> Sequence[TaxRate] | None:
    return books.catalog.tax_rates() if books.catalog.policies().tax.provider == "configured" else None


def _bill(
    books: Books, agreement: Agreement, uninvoiced: Uninvoiced, cause: Cause, through: datetime, now: datetime
) -> Booking:
    booking, voided = books.booking(now), books.voided(agreement)
    progress = (books.account.progress.get(agreement.id) or BillingProgress(billed_through=through)).but(
        billed_through=through,
        reopened_from=None,
        backdated=len(books.profile.backdated),
        corrections=latest_corrections(agreement, books.catalog),
        exchange_rates=uninvoiced.locked_rates,
        **({"closed_through": through} if cause == "period" else {}),
    )
    waiting = books.account.charges if cause == "period" or voided else ()
    charges = tuple(each for each in waiting if each.currency == agreement.currency)
    others = tuple(each for each in books.account.charges if each not in charges)
    booking.account = booking.account.advanced(agreement.id, progress).but(charges=others)
    header = books.header(agreement.id, cause, agreement.currency, through, now)
    header = replace(header, rounding=uninvoiced.rounding, replaces=tuple(each.id for each in voided))
    owed = [*uninvoiced.owed, *map(charge_line, charges)]
    # With nothing owed, credit may still have to move.
    for part in [each for each in fees_and_usage(owed) if each] if agreement.invoice_apart and owed else [owed]:
        draft = draft_invoice(books, booking, header, replace(uninvoiced, owed=part))
        own = tuple(each for each in charges if any(line.key == charge_line(each).key for line in part))
        if draft.lines:
            issue(booking, draft.but(charges=own, itemized=books.itemized), books.catalog.policies().review)
    booking.replace(voided)
    return booking


def _if_any(uninvoiced: Uninvoiced) -> Uninvoiced:
    """Between closings, lines that are all at zero make no invoice."""
    return uninvoiced if any(each.pieces for each in uninvoiced.owed) else replace(uninvoiced, owed=[])


def _may_move_credit(wallet: Wallet, header: InvoiceHeader, uninvoiced: Uninvoiced, documents: Documents) -> bool:
    """Whether an invoice can change what credit should have paid before. If so, all the invoices are read."""
    credits = [each for each in wallet.credits.values() if each.currency == header.currency]
    if not any(each.expires or each.applies_to or not each.paid for each in credits):
        return False
    start = min((each.start for each in uninvoiced.owed), default=header.closed_at)
    if (
        uninvoiced.revisits
        or header.replaces
        or any(start <= (each.expires or FOREVER) < header.closed_at for each in credits)
    ):
        return True
    place = closing_at(header.closed_at, header.subscription)
    return any(
        closing_at(each.closed_at, each.subscription) >= place for each in documents.closed_since(header.closed_at)
    )
