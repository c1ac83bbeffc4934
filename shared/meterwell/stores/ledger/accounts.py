"""Accounts and their journals.

account#CUSTOMER  -       the account
journal#CUSTOMER  NUMBER  an entry, written once
history#CUSTOMER  -       the journal's totals by month
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import reduce
from typing import NamedTuple

from meterwell.base.errors import UnreadableFormat
from meterwell.base.instants import sortable
from meterwell.base.records import Page, digest
from meterwell.ledger.accounts import Account
from meterwell.ledger.journal import Entry
from meterwell.ledger.months import History
from meterwell.stores.aws.corruption import CORRUPTION, describe_corruption
from meterwell.stores.aws.items import Item, key, listed, number, pack, text, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import TableStore, Write, absent, at_edition, span_of


class AccountMark(NamedTuple):
    edition: int
    rating_digest: str | None
    """None if an earlier release stored it."""


class CustomerHistory(NamedTuple):
    customer: str
    history: History | None
    """None if it cannot be read."""


class Ledger(TableStore):
    def place(self, customer: str) -> Place:
        return self._table.place(_account_key(customer))

    def history_place(self, customer: str) -> Place:
        return self._table.place(_history_key(customer))

    def account(self, customer: str) -> Account:
        return _account(customer, self._table.get(_account_key(customer)))

    def accounts(self, customers: Sequence[str]) -> dict[str, Account]:
        items = self._table.get_many([_account_key(customer) for customer in customers])
        return {customer: _account(customer, item) for customer, item in zip(customers, items, strict=True)}

    def marks(self, customers: Sequence[str]) -> list[AccountMark]:
        """It reads no document, so one that is damaged hides no other."""
        items = (each or {} for each in self._table.get_many([_account_key(customer) for customer in customers]))
        return [
            AccountMark(int(each.get("edition", number(0))["N"]), each.get("rating", {}).get("S")) for each in items
        ]

    def account_page(self, cursor: str | None, limit: int) -> Page[Account]:
        return self._table.listing("accounts", cursor, limit, lambda item: unpack(item, Account))

    def history(self, customer: str) -> History:
        item = self._table.get(_history_key(customer))
        return unpack(item, History) if item else History()

    def history_page(self, cursor: str | None, limit: int) -> Page[History]:
        return self._table.listing("histories", cursor, limit, lambda item: unpack(item, History))

    def customer_histories(self, cursor: str | None, limit: int) -> Page[CustomerHistory]:
        """In order of id. One that is damaged hides no other."""
        return self._table.listing("histories", cursor, limit, _customer_history)

    def entry_page(
        self,
        customer: str | None,
        cursor: str | None,
        limit: int,
        start: datetime | None = None,
        end: datetime | None = None,
    ) -> Page[Entry]:
        """With a range, a page of one customer's may be short or empty."""
        if customer is None:
            return self._table.listing("journal", cursor, limit, _entry, span_of(start, end))
        page = self._table.page(f"journal#{customer}", cursor, limit, _entry)
        within = [each for each in page.data if (start or each.time) <= each.time and not (end and each.time >= end)]
        return Page(data=within, next=page.next)

    def newest_first(self, customer: str) -> Iterator[Entry]:
        return map(_entry, self._table.query(f"journal#{customer}", ScanIndexForward=False, Limit=16))

    def latest_entries(self, customer: str, cursor: str | None, limit: int) -> Page[Entry]:
        return self._table.page(f"journal#{customer}", cursor, limit, _entry, backwards=True)

    def journal(self, customer: str, *, may_lag: bool = False) -> dict[int, Entry | str]:
        """Every entry by its number. In place of one that cannot be read, the reason.

        One that `may_lag` costs half as much, and may lack the last second's entries.
        """
        entries: dict[int, Entry | str] = {}
        for item in self._table.query(f"journal#{customer}", ConsistentRead=not may_lag):
            try:
                entries[int(item["sk"]["S"])] = unpack(item, Entry)
            except CORRUPTION as error:
                entries[int(item["sk"]["S"])] = describe_corruption(error)
        return entries

    def post(self, account: Account, *entries: Entry) -> list[Write]:
        """Append entries and store the account, provided that nobody has stored it since it was read."""
        writes, customer = [], account.customer
        posting = [each for each in entries if each.postings]
        if posting:  # the account's lock covers the history, which is read after it
            history = reduce(History.posted, posting, self.history(customer))
            writes.append(self._table.put(pack(_history_key(customer), history, **listed("histories", customer))))
        for entry in posting:
            account = account.posted(entry)
            entry = entry.but(number=account.entries)
            serial = f"{account.entries:09d}"
            position = listed("journal", f"{sortable(entry.time)}#{digest(customer)}#{serial}")
            writes.append(self._table.put(pack(key(f"journal#{customer}", serial), entry, **position), **absent()))
        edition = account.edition + 1
        attributes = {"edition": number(edition), "rating": text(account.rating_digest), **listed("accounts", customer)}
        item = pack(_account_key(customer), account.but(edition=edition), **attributes)
        return [*writes, self._table.put(item, **at_edition(account.edition))]

    def unchanged(self, account: Account) -> Write:
        return self._table.check(_account_key(account.customer), **at_edition(account.edition))


def _entry(item: Item) -> Entry:
    return unpack(item, Entry)


def _customer_history(item: Item) -> CustomerHistory:
    customer = item["pk"]["S"].removeprefix("history#")
    try:
        return CustomerHistory(customer, unpack(item, History))
    except UnreadableFormat:
        return CustomerHistory(customer, None)


def _account_key(customer: str) -> Item:
    return key(f"account#{customer}")


def _history_key(customer: str) -> Item:
    return key(f"history#{customer}")


def _account(customer: str, item: Item | None) -> Account:
    return unpack(item, Account) if item else Account(customer=customer)
