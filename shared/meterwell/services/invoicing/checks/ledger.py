"""Reads a customer's books at one edition of its account, and audits them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from meterwell.base.errors import Conflict
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice, invoice_id
from meterwell.ledger.accounts import Account
from meterwell.reconciliation.findings import Finding
from meterwell.reconciliation.ledger_audit import LedgerAudit
from meterwell.stores.aws.corruption import CORRUPTION, describe_corruption
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BookkeepingStores

T = TypeVar("T")

TOTALS = 0
"""Stands with the invoices' serials, for all that is about no one invoice."""

_SETTLING_SECONDS = 0.2


@dataclass(frozen=True)
class LedgerCheckResult:
    account: Account
    findings: dict[int, list[Finding]] = field(default_factory=dict)
    """Under each serial that was checked."""


def check_books(
    stores: BookkeepingStores, account: Account, serials: Collection[int], after_entry: int | None = None
) -> LedgerCheckResult:
    """The totals, these invoices, and those that any entry after `after_entry` is about."""
    first = _Reading(stores, account, may_lag=True).check(serials, after_entry)
    if not any(first.findings.values()):
        return first

    def again() -> LedgerCheckResult:
        # A query can miss part of a transaction that has only just been committed.
        before = stores.ledger.account(account.customer)
        stores.clock.sleep(_SETTLING_SECONDS)
        checked = _Reading(stores, before).check(serials, after_entry)
        if stores.ledger.account(account.customer).edition != before.edition:
            raise Conflict("the books changed while they were being checked")
        return checked

    return retrying(stores.clock, again)


class _Reading:
    def __init__(self, stores: BookkeepingStores, account: Account, *, may_lag: bool = False) -> None:
        self._stores, self._account, self._customer = stores, account, account.customer
        self._audit = LedgerAudit(account, stores.ledger.journal(account.customer, may_lag=may_lag))
        self._found: dict[int, list[Finding]] = {TOTALS: []}

    def check(self, serials: Collection[int], after_entry: int | None) -> LedgerCheckResult:
        account, audit = self._account, self._audit
        notes = self._notes()
        unsettled = [int(id.rpartition("_")[2]) for id in account.unsettled]
        touched = audit.touched_since(after_entry, notes or ()) if after_entry is not None else ()
        wanted = {*serials, *touched}
        invoices = self._invoices(sorted({*wanted, *unsettled}))
        for serial, invoice in invoices.items():
            if serial in wanted or invoice is None or invoice.status not in ("draft", "open"):
                self._check_invoice(serial, invoice, notes)
        history = self._read(TOTALS, "monthly totals", partial(self._stores.ledger.history, self._customer))
        self._found[TOTALS] += audit.totals(history)
        if notes is not None:
            self._found[TOTALS] += audit.credit_notes(notes)
        if len(read := [each for serial in unsettled if (each := invoices[serial])]) == len(unsettled):
            self._found[TOTALS] += audit.subledgers(read)
        return LedgerCheckResult(account, self._found)

    def _notes(self) -> list[CreditNote] | None:
        if not self._account.credit_notes:
            return []
        return self._read(TOTALS, "credit notes", lambda: self._stores.credit_notes.of(self._customer))

    def _invoices(self, serials: Sequence[int]) -> dict[int, Invoice | None]:
        store, ids = self._stores.invoices, {serial: invoice_id(self._customer, serial) for serial in serials}
        try:
            return dict(zip(serials, store.find_many(list(ids.values())), strict=True))
        except CORRUPTION:  # one at a time, to say which
            return {serial: self._read(serial, id, partial(store.find, id)) for serial, id in ids.items()}

    def _check_invoice(self, serial: int, invoice: Invoice | None, notes: Sequence[CreditNote] | None) -> None:
        id, found = invoice_id(self._customer, serial), self._found.setdefault(serial, [])
        if invoice is None:
            found += [] if found else [self._audit.finding(id, "an invoice", "nothing", "the invoice is missing")]
        elif (payments := self._read(serial, f"{id} payments", lambda: self._stores.payments.of(id))) is not None:
            found += self._audit.invoice(invoice, payments, notes)

    def _read(self, serial: int, subject: str, read: Callable[[], T]) -> T | None:
        try:
            return read()
        except CORRUPTION as error:
            finding = self._audit.finding(subject, "a readable item", "a damaged one", describe_corruption(error))
            self._found.setdefault(serial, []).append(finding)
            return None
