"""Finds customers by the start of a term, or by a plan that they have ever subscribed to.

search#CUSTOMER  KIND#TEXT  a term, listed among all terms or among its plan's subscribers
search#CUSTOMER  -          says that the customer has been indexed
"""

from collections.abc import Sequence, Set
from typing import NamedTuple

from meterwell.base.records import Page, digest
from meterwell.catalog.search_terms import Term
from meterwell.stores.aws.items import Item, checked, key, listed, new_item
from meterwell.stores.aws.table import TableStore, Write

_PARTITION = "search#"


class Hit(NamedTuple):
    customer: str
    text: str


class SearchIndex(TableStore):
    def starting_with(self, start: str, cursor: str | None, limit: int) -> Page[Hit]:
        """In the order of their texts."""
        return self._table.listing("search", cursor, limit, _hit, (start, f"{start}\U0010ffff"))

    def known_as(self, id: str, limit: int) -> list[str]:
        """The customers that have just this as a folded id or alias."""
        page = self._table.listing("search", None, limit, _hit, (f"{id}  id#", f"{id}  id$"))
        return [each.customer for each in page.data]

    def subscribers(self, plan: str, cursor: str | None, limit: int) -> Page[str]:
        return self._table.listing(f"subscribers#{plan}", cursor, limit, lambda item: _hit(item).customer)

    def details(self, customer: str) -> set[Term]:
        return {
            Term("detail", _hit(each).text) for each in self._table.query(_PARTITION + customer, "detail#", "detail$")
        }

    def unindexed(self, customers: Sequence[str]) -> list[str]:
        marks = self._table.get_many([key(_PARTITION + each) for each in customers])
        return [customer for customer, mark in zip(customers, marks, strict=True) if mark is None]

    def mark_indexed(self, customer: str) -> Write:
        return self._table.put(new_item(key(_PARTITION + customer)))

    def change(self, customer: str, old: Set[Term], new: Set[Term]) -> list[Write]:
        """Details are few and come last, so that they share the profile's transaction however many aliases it has."""
        return [
            self._table.put(_item(customer, term)) if term in new else self._table.delete(_key(customer, term))
            for term in sorted(old ^ new, key=lambda term: (term.kind == "detail", term))
        ]


def _key(customer: str, term: Term) -> Item:
    return key(_PARTITION + customer, f"{term.kind}#{term.text}")


def _item(customer: str, term: Term) -> Item:
    if term.kind == "plan":
        return new_item(_key(customer, term), **listed(f"subscribers#{term.text}", customer))
    # Two spaces sort before any further word or letter, so a whole match comes first.
    return new_item(_key(customer, term), **listed("search", f"{term.text}  {term.kind}#{digest(customer)}"))


def _hit(item: Item) -> Hit:
    return Hit(checked(item)["pk"]["S"].removeprefix(_PARTITION), item["sk"]["S"].partition("#")[2])
