"""A copy of each account's overdue invoices, so that they can be listed without reading every account.

overdue#INVOICE  -
"""

from meterwell.base.instants import sortable
from meterwell.base.records import Page
from meterwell.ledger.accounts import Account
from meterwell.ledger.overdue import Overdue
from meterwell.stores.aws.items import key, listed, pack, unpack
from meterwell.stores.aws.table import TableStore, Write


class OverdueInvoices(TableStore):
    def page(self, cursor: str | None, limit: int) -> Page[Overdue]:
        return self._table.listing("overdue", cursor, limit, lambda item: unpack(item, Overdue))

    def follow(self, before: Account, after: Account) -> list[Write]:
        """Commit these with the account."""
        changed = (each for id, each in after.overdue.items() if each != before.overdue.get(id))
        cleared = sorted(before.overdue.keys() - after.overdue.keys())
        return [*map(self._put, changed), *(self._table.delete(key(f"overdue#{id}")) for id in cleared)]

    def _put(self, overdue: Overdue) -> Write:
        position = listed("overdue", f"{sortable(overdue.since)}#{overdue.invoice}")
        return self._table.put(pack(key(f"overdue#{overdue.invoice}"), overdue, **position))
