"""What must agree between a customer's journal, its account and its documents."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, reduce

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.money import round_money
from meterwell.billing.credit_notes import CreditNote, credit_note_id
from meterwell.billing.invoices import Invoice, invoice_id
from meterwell.billing.payments import Payment
from meterwell.ledger.accounts import Account
from meterwell.ledger.entries import credit_note_entry, invoice_entry, refund_entry, reversal
from meterwell.ledger.journal import Balance, Entry, LedgerAccount, Posting, add_up
from meterwell.ledger.months import History, Movements
from meterwell.reconciliation.findings import Finding

_LIABILITIES: dict[str, LedgerAccount] = {
    "paid": "prepaid_credits",
    "promotional": "promotional_credits",
    "balance": "customer_balance",
}


@dataclass(frozen=True)
class LedgerAudit:
    """One customer's books at one edition of its account."""

    account: Account
    journal: Mapping[int, Entry | str]
    """By number. In place of an entry that cannot be read, the reason."""

    def totals(self, history: History | None) -> Iterator[Finding]:
        """Every entry is there and balances, and they come to the account's totals, and to those of each month."""
        if faults := list(self._numbering()):
            yield from faults
            return
        moves = (Balance(currency=entry.currency, **dict(each)) for entry in self._entries for each in entry.postings)
        yield from self._sums("", add_up(moves), self.account.balances)
        if history is not None:
            added = reduce(History.posted, self._entries, History()).months
            for month in sorted({*added, *history.months}):
                expected, found = (add_up(each.get(month, Movements()).everything) for each in (added, history.months))
                yield from self._sums(f" in {month}", expected, found)

    def subledgers(self, unsettled: Sequence[Invoice]) -> Iterator[Finding]:
        """Receivables are what the open invoices owe, and the credit liabilities are what the customer holds."""
        owed = [(each.currency, each.receivable) for each in unsettled]
        yield from self._balance("accounts_receivable", owed, -1, "receivables are not what the open invoices owe")
        held = list(self._credit_held(unsettled))
        for kind, name in _LIABILITIES.items():
            amounts = [(currency, amount) for own, currency, amount in held if own == kind]
            yield from self._balance(name, amounts, 1, "the liability is not what the wallet holds")

    def credit_notes(self, notes: Sequence[CreditNote]) -> Iterator[Finding]:
        issued = {credit_note_id(self.account.customer, n + 1) for n in range(self.account.credit_notes)}
        for id in sorted(issued - {each.id for each in notes}):
            yield self.finding(id, "a credit note", "nothing", "the credit note is missing")
        for note in notes:
            try:
                wanted = [credit_note_entry(note)]
            except ValueError:
                yield self._unbalanced(note.id)
                continue
            if note.refund_returned:
                wanted.append(refund_entry(note, note.issued_at, succeeded=True))
            if note.refund_status in ("succeeded", "failed"):
                wanted.append(refund_entry(note, note.issued_at, succeeded=note.refund_status == "succeeded"))
            yield from self._posted(note.id, ("credit_note", "refund", "refund_failure"), wanted)

    def invoice(
        self, invoice: Invoice, payments: Sequence[Payment], notes: Sequence[CreditNote] | None
    ) -> Iterator[Finding]:
        """`notes` are all of the customer's, or None if they cannot be read."""
        yield from self._issue(invoice)
        yield from self._payments(invoice, payments)
        for what, expected, found in self._figures(invoice, payments, notes):
            if expected != found:
                yield self.finding(f"{invoice.id} {what}", expected, found, f"the invoice's `{what}` does not add up")
        if (invoice.status in ("draft", "open")) != (invoice.id in self.account.unsettled):
            listed = "unsettled" if invoice.id in self.account.unsettled else "settled"
            yield self.finding(f"{invoice.id} status", listed, invoice.status, "the account and the invoice disagree")

    def touched_since(self, number: int, notes: Sequence[CreditNote]) -> set[int]:
        """The serials of the invoices that later entries are about, themselves or through a credit note."""
        credited = {each.id: each.invoice for each in notes}
        later = (each for n, each in self.journal.items() if n > number and isinstance(each, Entry))
        ids = {credited.get(each.reference, each.reference) for each in later}
        return {n for n in range(1, self.account.invoices + 1) if invoice_id(self.account.customer, n) in ids}

    def finding(self, subject: str, expected: object, found: object, detail: str) -> Finding:
        customer = self.account.customer
        return Finding(
            check="ledger", customer=customer, subject=subject, expected=str(expected), found=str(found), detail=detail
        )

    @cached_property
    def _entries(self) -> list[Entry]:
        return [each for each in self.journal.values() if isinstance(each, Entry)]

    def _about(self, reference: str, kinds: Sequence[str]) -> dict[int, Entry]:
        return {
            number: each
            for number, each in self.journal.items()
            if isinstance(each, Entry) and each.reference == reference and each.kind in kinds
        }

    def _numbering(self) -> Iterator[Finding]:
        for number in sorted({*self.journal, *range(1, self.account.entries + 1)}):
            subject, entry = f"entry {number}", self.journal.get(number)
            if entry is None:
                yield self.finding(subject, "an entry", "nothing", "the entry is missing from the journal")
            elif isinstance(entry, str):
                yield self.finding(subject, "a balanced entry", "a damaged one", entry)
            elif number > self.account.entries:
                yield self.finding(subject, "nothing", entry.kind, "the account never posted this entry")

    def _sums(self, when: str, added: Iterable[Balance], stored: Iterable[Balance]) -> Iterator[Finding]:
        expected, found = ({f"{row.account} {row.currency}": _sides(row) for row in each} for each in (added, stored))
        for name in sorted({*expected, *found}):
            if expected.get(name) != found.get(name):
                detail = "the stored totals are not the sum of the journal's entries"
                yield self.finding(name + when, expected.get(name, "nothing"), found.get(name, "nothing"), detail)

    def _balance(
        self, name: LedgerAccount, amounts: Sequence[tuple[str, Decimal]], sign: int, detail: str
    ) -> Iterator[Finding]:
        for currency in sorted({*(each for each, _ in amounts), *(each.currency for each in self.account.balances)}):
            expected = total(amount for each, amount in amounts if each == currency)
            found = EXACT.multiply(self.account.net_credit(name, currency), sign)
            if expected != found:
                both = (round_money(each, currency) for each in (expected, found))
                yield self.finding(f"{name} {currency} balance", next(both), next(both), detail)

    def _credit_held(self, unsettled: Sequence[Invoice]) -> Iterator[tuple[str, str, Decimal]]:
        """A draft has taken credit that is not posted yet. An open sale has posted credit that is not granted yet."""
        wallet = self.account.wallet
        yield from ((each.kind, each.currency, each.remaining) for each in wallet.credits.values())
        yield from (("balance", currency, amount) for currency, amount in wallet.balances.items())
        for each in unsettled:
            if each.status == "draft":
                yield from ((use.kind, each.currency, use.amount) for use in each.credits if use.amount > 0)
            elif each.grants:
                yield "paid", each.currency, EXACT.subtract(each.total, each.amount_credited)

    def _issue(self, invoice: Invoice) -> Iterator[Finding]:
        kinds = ("invoice", "void")
        try:
            entry = invoice_entry(invoice)
        except ValueError:
            yield self._unbalanced(invoice.id)
            return
        wanted = [] if invoice.status == "draft" else [entry]
        if invoice.status == "void":  # one that was voided as a draft has no entry at all
            wanted = [entry, reversal(entry, "void", entry.time)] if self._about(invoice.id, kinds) else []
        yield from self._posted(invoice.id, kinds, wanted)

    def _unbalanced(self, id: str) -> Finding:
        return self.finding(id, "figures that balance", "figures that do not", "its lines and its totals disagree")

    def _posted(self, id: str, kinds: Sequence[str], wanted: Iterable[Entry]) -> Iterator[Finding]:
        posted = self._about(id, kinds)
        expected = sorted(_spelt(each) for each in wanted if each.postings)
        found = sorted(map(_spelt, posted.values()))
        if expected != found:
            where = f"entry {', '.join(map(str, posted))}" if posted else "the journal"
            detail = f"{where} does not post what the document says"
            yield self.finding(id, "; ".join(expected) or "no entry", "; ".join(found) or "no entry", detail)

    def _payments(self, invoice: Invoice, payments: Sequence[Payment]) -> Iterator[Finding]:
        """Each payment has an entry that takes its part off receivables, and adds the rest to the balance.

        One that was reversed also has the opposite.
        """
        expected = Counter((_applied(each), each.to_balance) for each in payments if each.amount)
        expected.update(
            (EXACT.minus(_applied(each)), EXACT.minus(each.to_balance)) for each in payments if each.reversed_at
        )
        found = Counter(
            (_net([each], "accounts_receivable"), _net([each], "customer_balance"))
            for each in self._about(invoice.id, ["payment", "payment_reversal"]).values()
        )
        if expected != found:
            both = (
                "; ".join(f"{paid} paid, {over} to balance" for paid, over in sorted(side.elements())) or "none"
                for side in (expected, found)
            )
            detail = "the journal's entries are not the invoice's payments"
            yield self.finding(f"{invoice.id} payments", next(both), next(both), detail)

    def _figures(
        self, invoice: Invoice, payments: Sequence[Payment], notes: Sequence[CreditNote] | None
    ) -> Iterator[tuple[str, Decimal, Decimal]]:
        yield "subtotal", total(line.amount for line in invoice.lines), invoice.subtotal
        yield "total", EXACT.add(invoice.subtotal, invoice.tax), invoice.total
        yield "amount_paid", total(_applied(each) for each in payments if not each.reversed_at), invoice.amount_paid
        applied = _net(self._about(invoice.id, ("balance_applied", "balance_recalled")).values(), "accounts_receivable")
        yield "amount_from_balance", applied, invoice.amount_from_balance
        written_off = EXACT.minus(_net(self._about(invoice.id, ("write_off", "recovery")).values(), "bad_debt"))
        yield "written_off", written_off, invoice.amount_remaining if invoice.status == "uncollectible" else ZERO
        if notes is not None and invoice.status not in ("draft", "void"):
            own = [each for each in notes if each.invoice == invoice.id]
            yield "amount_credited", total(each.total for each in own), invoice.amount_credited
            settled = total((each.off_invoice for each in own), EXACT.add(invoice.amount_paid, applied))
            yield "amount_remaining", EXACT.subtract(invoice.amount_due, settled), invoice.amount_remaining


def _applied(payment: Payment) -> Decimal:
    return EXACT.subtract(payment.amount, payment.to_balance)


def _net(entries: Iterable[Entry], name: LedgerAccount) -> Decimal:
    own = (each for entry in entries for each in entry.postings if each.account == name)
    return total(EXACT.subtract(each.credit, each.debit) for each in own)


def _sides(line: Balance | Posting) -> str:
    sides = (("debit", line.debit), ("credit", line.credit))
    return " ".join(f"{side} {amount:f}" for side, amount in sides if amount)


def _spelt(entry: Entry) -> str:
    lines = sorted(" ".join(filter(None, (each.account, each.gl_code, _sides(each)))) for each in entry.postings)
    return f"{entry.kind} in {entry.currency}: {', '.join(lines)}"
