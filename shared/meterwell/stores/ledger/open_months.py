"""The months that customers have yet to close. A month is closed once nobody has it, or one before it, here.

open#CUSTOMER  MONTH
"""

from meterwell.base.records import digest
from meterwell.stores.aws.items import Item, checked, key, listed, new_item
from meterwell.stores.aws.table import TableStore, Write


class OpenMonths(TableStore):
    def open(self, customer: str, month: str) -> Write:
        return self._table.put(new_item(_key(customer, month), **listed("open", f"{month}#{digest(customer)}")))

    def close(self, customer: str, month: str) -> Write:
        return self._table.delete(_key(customer, month))

    def earliest(self, customer: str | None) -> str | None:
        if customer is not None:
            return next(map(_month, self._table.query(f"open#{customer}", Limit=1)), None)
        rows = self._table.query_index("listing", "list_pk = :pk", {":pk": "open"}, 1)
        return str(rows[0]["sk"]["S"]) if rows else None


def _key(customer: str, month: str) -> Item:
    return key(f"open#{customer}", month)


def _month(item: Item) -> str:
    return str(checked(item)["sk"]["S"])
