"""The ledger's reports. Across customers, a page covers some of them, and the pages add up to the whole."""

from collections.abc import Sequence
from datetime import datetime

from meterwell.base.errors import BadInput, Conflict
from meterwell.base.records import Page
from meterwell.billing.credit_notes import CreditNote, credit_note_id
from meterwell.billing.invoices import Invoice, invoice_id
from meterwell.ledger.accounts import Account
from meterwell.ledger.entries import naming
from meterwell.ledger.journal import Balance, Entry, add_up
from meterwell.ledger.months import History, month_of
from meterwell.reporting.ageing import Ageing, ageing
from meterwell.reporting.revenue import MonthRevenue, monthly_revenue, years_before
from meterwell.services.catalog.lookups import customer_id
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BookkeepingStores, ConfigurationStores

MAX_MONTHS = 120
_INVOICES_PER_PAGE = 500


def trial_balance(
    stores: ConfigurationStores, name: str | None, month: str | None, cursor: str | None, limit: int
) -> Page[Balance]:
    """Now, or at a month's end. Each customer balances by itself, so every page does."""
    if month:
        histories = _histories(stores, name, cursor, limit)
        rows, following = add_up(row for each in histories.data for row in each.through(month)), histories.next
    else:
        accounts = _accounts(stores, name, cursor, limit)
        rows, following = add_up(row for each in accounts.data for row in each.balances), accounts.next
    codes = stores.settings.get().gl_codes
    return Page(data=[each.but(gl_code=codes.get(each.account)) for each in rows], next=following)


def journal(
    stores: BookkeepingStores,
    name: str | None,
    start: datetime | None,
    end: datetime | None,
    cursor: str | None,
    limit: int,
) -> Page[Entry]:
    page = stores.ledger.entry_page(name and customer_id(stores, name), cursor, limit, start, end)
    codes = stores.settings.get().gl_codes
    return Page(data=[each.with_gl_codes(codes) for each in _named(stores, page.data)], next=page.next)


def _named(stores: BookkeepingStores, entries: Sequence[Entry]) -> list[Entry]:
    """Entries from before they held their documents' numbers get them from the documents."""
    unnamed = {each.reference: each.customer for each in entries if not each.invoice_number}
    invoices = [id for id, customer in unnamed.items() if _is_of(id, invoice_id(customer, 1))]
    credited = {customer for id, customer in unnamed.items() if _is_of(id, credit_note_id(customer, 1))}
    documents: dict[str, Invoice | CreditNote] = {each.id: each for each in stores.invoices.get_many(invoices)}
    documents |= {each.id: each for customer in credited for each in stores.credit_notes.of(customer)}
    return [naming(each, documents[each.reference]) if each.reference in documents else each for each in entries]


def _is_of(id: str, sibling: str) -> bool:
    return id.rpartition("_")[0] == sibling.rpartition("_")[0]


def revenue(
    stores: ConfigurationStores, name: str | None, first: str | None, last: str | None, cursor: str | None, limit: int
) -> Page[MonthRevenue]:
    """By default, the twelve months before the last as well. There is no row for a month that has not begun."""
    this_month = month_of(stores.clock.now())
    if first and last and last < first:
        raise BadInput.at("through", "cannot be before `from`")
    last = min(last or this_month, this_month)
    first = first or years_before(last, 1)
    if first <= years_before(last, MAX_MONTHS // 12):
        raise BadInput.at("from", f"a report covers at most {MAX_MONTHS} months")
    # Read before the figures, so that a month is never called closed on figures from before it was.
    open_from = min(stores.open_months.earliest(name and customer_id(stores, name)) or this_month, this_month)
    page = _histories(stores, name, cursor, limit)
    return Page(data=list(monthly_revenue(page.data, first, last, open_from)), next=page.next)


def receivables(stores: BookkeepingStores, name: str | None, cursor: str | None, limit: int) -> Page[Ageing]:
    """A page takes fewer customers if they have many open invoices."""
    page = _accounts(stores, name, cursor, limit)
    while len(page.data) > 1 and sum(len(each.unsettled) for each in page.data) > _INVOICES_PER_PAGE:
        page = _accounts(stores, name, cursor, len(page.data) // 2)
    return Page(data=aged(stores, page.data), next=page.next)


def aged(stores: BookkeepingStores, accounts: Sequence[Account]) -> list[Ageing]:
    invoices = stores.invoices.get_many([id for each in accounts for id in each.unsettled])
    rows, now = list[Ageing](), stores.clock.now()
    for account in accounts:
        own = list(ageing(account, [each for each in invoices if each.customer == account.customer], now))
        rows += own if _ties(own) else _aged_again(stores, account.customer)
    return rows


def _ties(rows: Sequence[Ageing]) -> bool:
    return all(each.total == each.ledger for each in rows)


def _aged_again(stores: BookkeepingStores, customer: str) -> list[Ageing]:
    """A payment may have come between the two reads. A difference that is real is shown."""

    def read() -> list[Ageing]:
        account = stores.ledger.account(customer)
        invoices = stores.invoices.get_many(account.unsettled)
        if stores.ledger.account(customer).edition != account.edition:
            raise Conflict("the books changed while they were being read")
        return list(ageing(account, invoices, stores.clock.now()))

    return retrying(stores.clock, read)


def _accounts(stores: ConfigurationStores, name: str | None, cursor: str | None, limit: int) -> Page[Account]:
    if name is None:
        return stores.ledger.account_page(cursor, limit)
    return Page(data=[stores.ledger.account(customer_id(stores, name))])


def _histories(stores: ConfigurationStores, name: str | None, cursor: str | None, limit: int) -> Page[History]:
    if name is None:
        return stores.ledger.history_page(cursor, limit)
    return Page(data=[stores.ledger.history(customer_id(stores, name))])
