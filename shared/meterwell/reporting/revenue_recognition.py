"""Where a customer stood at a month's end: what was billed and not yet earned, and earned and not yet billed."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from meterwell.base.decimals import EXACT
from meterwell.base.instants import EPOCH, TICK
from meterwell.base.money import round_money
from meterwell.billing.credit_by_item import fees_by_source, payments_by_item
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.exact_lines import ExactLine, allocate, sum_by_key
from meterwell.billing.invoices import CreditUse, Invoice, Slot
from meterwell.billing.one_off_lines import charge_line
from meterwell.billing.tax import TaxDetails, included_share
from meterwell.billing.wallet import Wallet
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.books import Books
from meterwell.ledger.entries import coded_account_for
from meterwell.ledger.journal import REVENUE, Coded
from meterwell.rating.working import LineKind
from meterwell.reporting.earned_revenue import NONE, EarnedRevenue

_TAKEN_OFF = (None, "discount", "credit")


@dataclass(frozen=True)
class Cutoff:
    """A month's end, and the documents that its subscriptions' running periods do not lead to."""

    end: datetime
    invoices: Sequence[Invoice] = ()
    """Drafts, and those finalized or voided since the end."""
    voided_since: Collection[str] = ()
    notes: Sequence[CreditNote] = ()

    def had_posted(self, invoice: Invoice) -> bool:
        stood = invoice.status != "draft" and (invoice.status != "void" or invoice.id in self.voided_since)
        return stood and invoice.issued_at < self.end


class Position(NamedTuple):
    """By revenue account, what one fee, period or charge was billed beyond what it earned. It may be below zero."""

    currency: str
    ahead: dict[Coded, Fraction]
    coming: dict[Coded, Fraction]
    """The part of it that a later invoice or void will post."""


class _Amount(NamedTuple):
    slot: Slot
    base_kind: LineKind | None
    """None for a credit note."""
    billed: Fraction
    """In the ledger at the month's end."""
    due: Fraction
    """Whether or not it is billed yet."""


def positions(books: Books, cutoff: Cutoff) -> list[Position]:
    """Raises Held if some usage cannot be priced yet."""
    found, wallet = list(_one_offs(books, cutoff)), books.account.wallet
    for agreement in (each for each in books.profile.subscriptions if each.billed_by == "meterwell"):
        service = EarnedRevenue(books.timeline(agreement), books.usage, cutoff.end)
        known = [*books.documents.of(agreement.id, service.reaches_back_to()), *cutoff.invoices]
        invoices = {each.id: each for each in known if each.subscription == agreement.id}.values()
        owed, net = _owed(books, agreement, service, cutoff.end), _net_share(books, agreement, invoices)
        unbilled = [each._replace(due=each.due * net(each.slot)) for each in _not_invoiced(owed)]
        amounts = [*_invoiced(invoices, cutoff), *unbilled]
        wallet, promoted = _promotions(wallet, books, agreement, service, unbilled, net, fees_by_source(owed))
        found += _netted(agreement.currency, [*_ahead(amounts, service), *promoted], service)
    return found


def _one_offs(books: Books, cutoff: Cutoff) -> Iterator[Position]:
    """Charges that wait for an invoice, and invoices of no subscription. Each is earned when it is made."""
    groups = [(each.currency, _not_invoiced([charge_line(each)])) for each in books.account.charges]
    loose = [each for each in cutoff.invoices if not each.subscription]
    groups += [
        (currency, _invoiced([each for each in loose if each.currency == currency], cutoff))
        for currency in {each.currency for each in loose}
    ]
    for currency, amounts in groups:
        ahead = ((each, each.billed - (each.due if each.slot.start < cutoff.end else NONE)) for each in amounts)
        yield from _netted(currency, ahead)


def _owed(books: Books, agreement: Agreement, service: EarnedRevenue, end: datetime) -> Sequence[ExactLine]:
    """What invoices would still have to bill, if there had been no usage since the month's end."""

    def changed_since(invoice: str) -> datetime:
        return min(books.changed_since_invoice(invoice) or end, end - TICK)

    return (
        replace(books, usage=service.usage, changed_since_invoice=changed_since)
        .uninvoiced(agreement, service.horizon)
        .owed
    )


def _net_share(books: Books, agreement: Agreement, invoices: Iterable[Invoice]) -> Callable[[Slot], Fraction]:
    """How much of a price that is not yet invoiced is revenue. A provider is not asked: its latest rates stand in."""
    customer = books.profile.customer
    details = TaxDetails(customer.tax_address, customer.tax_status, agreement.timezone)
    taxed = (each for each in sorted(invoices, key=lambda each: each.serial) if each.tax_provider == "stripe")
    latest = {
        (piece.slot.tax_code, piece.slot.region): sum(Fraction(rate.borne) for rate in piece.rates) / Fraction(100)
        for each in taxed
        for _, piece in each.pieces()
        if piece.slot.tax_included and piece.rates
    }

    def share(slot: Slot) -> Fraction:
        known = latest.get((slot.tax_code, slot.region)) if slot.tax_included and details.status == "taxable" else None
        return 1 - (included_share(books.catalog.tax_rates, slot, details) if known is None else known)

    return cache(share)


def _not_invoiced(owed: Iterable[ExactLine]) -> Iterator[_Amount]:
    return (_Amount(slot, line.base_kind, NONE, amount) for line in owed for slot, amount in line.pieces.items())


def _invoiced(invoices: Collection[Invoice], cutoff: Cutoff) -> Iterator[_Amount]:
    for invoice in invoices:
        posted, stands = cutoff.had_posted(invoice), invoice.status != "void"
        for line, piece in invoice.pieces():
            yield _Amount(piece.slot, line.base_kind, Fraction(piece.amount) * posted, Fraction(piece.amount) * stands)
    ids = {each.id for each in invoices}
    for note in (each for each in cutoff.notes if each.invoice in ids and each.issued_at < cutoff.end):
        yield from (_Amount(each.slot, None, -Fraction(each.amount), -Fraction(each.amount)) for each in note.pieces)


def _ahead(amounts: Sequence[_Amount], service: EarnedRevenue) -> Iterator[tuple[_Amount, Fraction]]:
    """What is taken off a slot is earned at the pace of what it is taken off."""
    gross = [each for each in amounts if each.base_kind not in _TAKEN_OFF]
    whole = sum_by_key((each.slot, each.due) for each in gross)
    earned = sum_by_key((each.slot, each.due * service.earned(each.slot, each.base_kind)) for each in gross)
    for each in amounts:
        follows = each.base_kind in _TAKEN_OFF and whole.get(each.slot)
        share = earned[each.slot] / whole[each.slot] if follows else service.earned(each.slot, each.base_kind)
        yield each, each.billed - each.due * share


def _promotions(
    wallet: Wallet,
    books: Books,
    agreement: Agreement,
    service: EarnedRevenue,
    unbilled: Sequence[_Amount],
    net: Callable[[Slot], Fraction],
    fees: Mapping[str, str],
) -> tuple[Wallet, list[tuple[_Amount, Fraction]]]:
    """Promotional credit that the next invoice will take is no revenue now, either. It pays prices, gross or net."""
    closing, currency = books.next_closing(agreement), agreement.currency
    if closing is None:
        return wallet, []
    earned = sum_by_key((each.slot, -ahead / net(each.slot)) for each, ahead in _ahead(unbilled, service))
    items = {slot: slot.item or fees.get(slot.source) for slot in earned}
    usable = (each for each in wallet.of_kind("promotional", currency) if each.usable_at(EPOCH, closing))
    credits = [(each, Fraction(each.remaining)) for each in sorted(usable, key=lambda each: each.rank_at(closing))]
    costs = sum_by_key((items[slot], max(amount, NONE)) for slot, amount in earned.items())
    wanted, uses, shares = round_money(sum(earned.values(), NONE), currency), [], list[tuple[Slot, Fraction]]()
    for (credit, _), paid in zip(credits, payments_by_item(credits, costs), strict=True):
        if (amount := min(round_money(sum(paid.values(), NONE), currency), wanted)) > 0:
            uses.append(CreditUse(credit=credit.id, kind="promotional", amount=amount))
            weights = {
                slot: each * paid[items[slot]] / costs[items[slot]]
                for slot, each in earned.items()
                if items[slot] in paid
            }
            shares += [(slot, each * net(slot)) for slot, each in allocate(Fraction(amount), weights).items()]
            wanted = EXACT.subtract(wanted, amount)
    return wallet.after(uses), [(_Amount(slot, "credit", NONE, -share), share) for slot, share in shares]


def _netted(
    currency: str, amounts: Iterable[tuple[_Amount, Fraction]], service: EarnedRevenue | None = None
) -> list[Position]:
    """A fee is netted with its discounts and credits, and the fees of an allocated contract with one another."""
    sources: dict[str, Position] = {}
    for each, ahead in amounts:
        account, source = coded_account_for(each.slot, each.base_kind), each.slot.source
        if ahead and account.account in REVENUE:
            own = sources.setdefault(
                "" if service and source in service.allocated else source, Position(currency, {}, {})
            )
            for part in [own.ahead] if each.billed == each.due else [own.ahead, own.coming]:
                part[account] = part.get(account, NONE) + ahead
    return list(sources.values())
