"""The amendments that were made under an id, so that none is made twice.

amendment#SUBSCRIPTION  ID
"""

from meterwell.base.records import Instant, Record
from meterwell.stores.aws.items import Item, key, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, absent


class AmendmentResult(Record):
    request: str
    """A digest of what was asked."""
    at: Instant
    changed: bool


class Amendments(TableStore):
    def find(self, subscription: str, id: str) -> AmendmentResult | None:
        item = self._table.get(_key(subscription, id))
        return unpack(item, AmendmentResult) if item else None

    def add(self, subscription: str, id: str, done: AmendmentResult) -> Write:
        return self._table.put(pack(_key(subscription, id), done), **absent())


def _key(subscription: str, id: str) -> Item:
    return key(f"amendment#{subscription}", id)
