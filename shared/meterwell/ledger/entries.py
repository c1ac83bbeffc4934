"""The entry that each business event posts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal

from meterwell.base.decimals import EXACT, ZERO
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import CreditUse, Invoice, Slot, Stream
from meterwell.billing.payments import Payout
from meterwell.billing.wallet import CreditBalance
from meterwell.ledger.journal import Coded, Entry, LedgerAccount, coded_postings

Amounts = Mapping[LedgerAccount, Decimal]
_Cause = Invoice | CreditNote | CreditBalance | Payout
_Pairs = Iterable[tuple[LedgerAccount | Coded, Decimal]]

_EARNED: dict[Stream, LedgerAccount] = {
    "fee": "subscription_revenue",
    "usage": "usage_revenue",
    "other": "other_revenue",
    "seller": "seller_payable",
    "prepaid": "prepaid_credits",
}
_CONTRA: dict[str, LedgerAccount] = {"discount": "discounts", "credit": "promotions"}
_DRAWN: dict[str, LedgerAccount] = {
    "paid": "prepaid_credits",
    "balance": "customer_balance",
    "promotional": "promotional_credits",
}


def account_for(slot: Slot, base_kind: str | None) -> LedgerAccount:
    """Where a piece is posted. A credit note's pieces have no kind."""
    return _CONTRA.get(base_kind or "", _EARNED[slot.stream])


def coded_account_for(slot: Slot, base_kind: str | None) -> Coded:
    """A fee's or charge's code is for its revenue. Discounts and sellers' shares keep their accounts' codes."""
    account = account_for(slot, base_kind)
    return Coded(account, slot.gl_code or "") if account in (_EARNED["fee"], _EARNED["usage"]) else Coded(account)


def _added(pairs: _Pairs) -> dict[Coded, Decimal]:
    sums: dict[Coded, Decimal] = defaultdict(lambda: ZERO)
    for account, amount in pairs:
        coded = account if isinstance(account, Coded) else Coded(account)
        sums[coded] = EXACT.add(sums[coded], amount)
    return sums


def _entry(kind: str, about: _Cause, time: datetime, debits: Amounts, credits: Amounts) -> Entry:
    return _coded_entry(kind, about, time, debits.items(), credits.items())


def _coded_entry(kind: str, about: _Cause, time: datetime, debits: _Pairs, credits: _Pairs) -> Entry:
    lines = coded_postings(about.currency, _added(debits), _added(credits))
    entry = Entry(
        kind=kind, customer=about.customer, reference=about.id, time=time, currency=about.currency, postings=lines
    )
    return naming(entry, about) if isinstance(about, Invoice | CreditNote) else entry


def naming(entry: Entry, document: Invoice | CreditNote) -> Entry:
    """With the numbers of the document that it is about, and the printed date if it is what issues it."""
    entry = entry.but(document_date=document.issued_on if entry.kind in ("invoice", "credit_note") else None)
    if isinstance(document, Invoice):
        return entry.but(invoice_number=document.number)
    return entry.but(invoice_number=document.invoice_number, credit_note_number=document.number)


def _promotional(uses: Iterable[CreditUse]) -> list[tuple[LedgerAccount, Decimal]]:
    """Promotional credit is no debt in money. It stands against an offset until it is used, and then lowers revenue."""
    return [("promotional_offset", use.amount) for use in uses if use.kind == "promotional"]


def invoice_entry(invoice: Invoice) -> Entry:
    """What is not due was paid from credit. A total below zero adds to the customer's balance."""
    debits: _Pairs = [
        ("accounts_receivable", invoice.amount_due),
        *((_DRAWN[use.kind], use.amount) for use in invoice.credits),
    ]
    earned = [(coded_account_for(piece.slot, line.base_kind), piece.amount) for line, piece in invoice.pieces()]
    credits: _Pairs = [*earned, ("tax_payable", invoice.tax), *_promotional(invoice.credits)]
    return _coded_entry("invoice", invoice, invoice.issued_at, debits, credits)


def reversal(entry: Entry, kind: str, time: datetime) -> Entry:
    swapped = tuple(each.but(debit=each.credit, credit=each.debit) for each in entry.postings)
    return entry.but(kind=kind, time=time, postings=swapped, document_date=None)


def payment_entry(invoice: Invoice, received: Amounts, applied: Decimal, excess: Decimal, time: datetime) -> Entry:
    return _entry("payment", invoice, time, received, {"accounts_receivable": applied, "customer_balance": excess})


def transfer_entry(
    kind: str, invoice: Invoice, amount: Decimal, source: LedgerAccount, target: LedgerAccount, time: datetime
) -> Entry:
    return _entry(kind, invoice, time, {target: amount}, {source: amount})


def balance_entry(invoice: Invoice, amount: Decimal, time: datetime) -> Entry:
    return _entry("balance_applied", invoice, time, {"customer_balance": amount}, {"accounts_receivable": amount})


def payout_entry(payout: Payout) -> Entry:
    return _entry("payout", payout, payout.time, {"customer_balance": payout.amount}, {"cash": payout.amount})


def write_off_entry(invoice: Invoice, time: datetime) -> Entry:
    amount = invoice.amount_remaining
    return _entry("write_off", invoice, time, {"bad_debt": amount}, {"accounts_receivable": amount})


def credit_note_entry(note: CreditNote) -> Entry:
    debits: _Pairs = [
        *((coded_account_for(each.slot, None), each.amount) for each in note.pieces),
        ("tax_payable", note.tax),
    ]
    credits: Amounts = {
        "accounts_receivable": note.off_invoice,
        "customer_balance": note.to_balance,
        "refunds_payable": note.refund,
    }
    return _coded_entry("credit_note", note, note.issued_at, debits, credits.items())


def refund_entry(note: CreditNote, time: datetime, *, succeeded: bool) -> Entry:
    """A refund that fails is still owed, so it joins the customer's balance."""
    paid_from: LedgerAccount = "cash" if succeeded else "customer_balance"
    return _entry(
        "refund" if succeeded else "refund_failure",
        note,
        time,
        {"refunds_payable": note.refund},
        {paid_from: note.refund},
    )


def grant_entry(credit: CreditBalance, time: datetime) -> Entry:
    """Paid credit from the configuration was paid for elsewhere. Credit that is bought is posted by its invoice."""
    source: LedgerAccount = "paid_elsewhere" if credit.paid else "promotional_offset"
    return _entry("credit_grant", credit, time, {source: credit.remaining}, {_DRAWN[credit.kind]: credit.remaining})


def expiry_entry(credit: CreditBalance, amount: Decimal, time: datetime) -> Entry:
    """An amount below zero is reinstated, for a cost from before the expiry that came to light later."""
    kind = "credit_expiry" if amount > 0 else "credit_reinstated"
    gain: LedgerAccount = "expired_credit_revenue" if credit.paid else "promotional_offset"
    return _entry(kind, credit, time, {_DRAWN[credit.kind]: amount}, {gain: amount})
