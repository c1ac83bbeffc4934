"""Invoices that no subscription makes: for one-off charges, and for credit that is bought or topped up."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction

from meterwell.base.decimals import EXACT, WHOLE_DIGITS
from meterwell.base.errors import Held, NotAllowed
from meterwell.base.instants import TICK
from meterwell.billing.invoices import Invoice
from meterwell.billing.one_off_lines import charge_line, purchase_line
from meterwell.catalog.credits import BOUGHT, Credit, TopUp
from meterwell.catalog.one_off_charges import OneOff
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.books import Books, Uninvoiced
from meterwell.invoicing.closing import draft_invoice
from meterwell.invoicing.credit_left import credit_left
from meterwell.invoicing.drafts import Drafter
from meterwell.invoicing.lifecycle import issue
from meterwell.ledger.booking import Booking

MAX_WAITING_CHARGES = 100


class TopUpTooLarge(Held):
    def __init__(self, agreement: Agreement, rule: TopUp) -> None:
        cause = f"top-up {rule.id!r} would have to buy an amount of more than {WHOLE_DIGITS} digits"
        super().__init__(f"{cause}; look for usage that was sent in error, and void it")
        self.agreement = agreement


def add_charge(books: Books, charge: OneOff, now: datetime, *, invoice_now: bool) -> Booking:
    """It waits only if an invoice in its currency is coming."""
    if invoice_now or charge.currency not in _coming_currencies(books):
        return bill_charges(books, [charge], now)
    if len(books.account.charges) >= MAX_WAITING_CHARGES:
        raise NotAllowed(f"{MAX_WAITING_CHARGES} charges are waiting already; send this one with `invoice_now`")
    return Booking(books.account.but(charges=(*books.account.charges, charge)), now)


def bill_charges(books: Books, charges: Sequence[OneOff], now: datetime, voided: Sequence[Invoice] = ()) -> Booking:
    """One invoice for some charges in one currency, waiting or new."""
    booking = books.booking(now)
    booking.account = booking.account.but(charges=tuple(each for each in books.account.charges if each not in charges))
    header = replace(
        books.header(None, "charge", charges[0].currency, now, now), replaces=tuple(each.id for each in voided)
    )
    draft = draft_invoice(books, booking, header, Uninvoiced([*map(charge_line, charges)]))
    issue(booking, draft.but(charges=tuple(charges)), books.catalog.policies().review)
    booking.replace(voided)
    return booking


def _coming_currencies(books: Books) -> set[str]:
    reopened = {id for id, progress in books.account.progress.items() if progress.reopened_from}
    return {
        each.currency
        for each in books.profile.subscriptions
        if books.next_closing(each) or (each.id in reopened and each.billed_by == "meterwell")
    }


def charges_without_invoice(books: Books) -> list[OneOff]:
    """Waiting charges, in one currency, that no coming invoice would take."""
    coming = _coming_currencies(books)
    stranded = [each for each in books.account.charges if each.currency not in coming]
    return [each for each in stranded if each.currency == stranded[0].currency]


def sell_credit(books: Books, credit: Credit, now: datetime, voided: Sequence[Invoice] = ()) -> Booking:
    """The credit is granted when the invoice is paid. Credit is never bought with credit."""
    booking, serial = books.booking(now), books.account.invoices + 1
    credit = credit.but(id=f"{BOUGHT}{serial}", paid=True)
    header = books.header(None, "credit_purchase", credit.currency, now, now)
    draft = Drafter(header).draft(serial, [purchase_line(credit, now)])
    draft = draft.but(grants=credit, replaces=tuple(each.id for each in voided))
    issue(booking, draft, books.catalog.policies().review)
    booking.replace(voided)
    return booking


def top_up(books: Books, now: datetime) -> Booking | None:
    """One purchase, of as many times the rule's amount as it takes to get back to its level."""
    for rule in active_top_ups(books, now):
        try:
            shortfall = Fraction(rule.below) - Fraction(credit_left(books, rule.currency, now).under(rule))
        except Held:
            continue  # the usage cannot be priced yet, and its own invoice is held with the reason
        if shortfall > 0:
            amount = EXACT.multiply(rule.amount, math.ceil(shortfall / Fraction(rule.amount)))
            if amount.adjusted() >= WHOLE_DIGITS:
                raise TopUpTooLarge(_spenders(books, rule, now)[0], rule)
            credit = Credit(
                id=rule.id,
                customer=rule.customer,
                name="Credit top-up",
                amount=amount,
                currency=rule.currency,
                expires=_expiry(books, rule, now),
                applies_to=rule.applies_to,
            )
            return sell_credit(books, credit, now)
    return None


def active_top_ups(books: Books, now: datetime) -> list[TopUp]:
    """A rule buys only while a subscription could spend the credit, and no earlier purchase is unpaid."""
    waiting = books.account.purchases.values()
    rules = (rule for rule in books.profile.top_ups if rule.amount and rule.currency not in waiting)
    return [rule for rule in rules if _spenders(books, rule, now)]


def _spenders(books: Books, rule: TopUp, now: datetime) -> list[Agreement]:
    own = (each for each in books.profile.subscriptions if each.currency == rule.currency and books.next_closing(each))
    return [
        each
        for each in own
        if each.start <= now and (each.end is None or now < each.end) and not each.terms_at(now).paused
    ]


def _expiry(books: Books, rule: TopUp, now: datetime) -> datetime | None:
    """Credit is drawn by invoices, so it lasts to a period's end: sooner, it would expire unused and be rebought."""
    if not rule.expires_after_days:
        return None
    soonest = now + timedelta(days=rule.expires_after_days)
    holding = (next(books.timeline(each).after(soonest - TICK), None) for each in _spenders(books, rule, now))
    return max((period.end for period in holding if period), default=soonest)
