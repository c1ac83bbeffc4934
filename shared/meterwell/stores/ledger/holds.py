"""A copy of each account's holds, so that they can be listed without reading every account.

hold#SUBSCRIPTION  -
"""

from meterwell.base.records import Page
from meterwell.ledger.accounts import Account, Hold
from meterwell.stores.aws.items import Item, key, listed, pack, unpack
from meterwell.stores.aws.table import TableStore, Write


class Holds(TableStore):
    def page(self, cursor: str | None, limit: int) -> Page[Hold]:
        return self._table.listing("holds", cursor, limit, lambda item: unpack(item, Hold))

    def follow(self, before: Account, after: Account) -> list[Write]:
        """Commit these with the account."""
        placed = (each for each in after.holds if each not in before.holds)
        lifted = {each.subscription for each in before.holds} - {each.subscription for each in after.holds}
        return [
            *(
                self._table.put(pack(_key(each.subscription), each, **listed("holds", each.subscription)))
                for each in placed
            ),
            *(self._table.delete(_key(subscription)) for subscription in sorted(lifted)),
        ]


def _key(subscription: str) -> Item:
    return key(f"hold#{subscription}")
