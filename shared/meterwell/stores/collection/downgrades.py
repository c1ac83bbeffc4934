"""The downgrades that have been announced, each until its debt is cleared.

downgrade#CUSTOMER  SUBSCRIPTION
"""

from meterwell.base.records import Record
from meterwell.catalog.overrides import Overrides
from meterwell.stores.aws.items import Item, key, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, absent


class Downgrade(Record):
    customer: str
    subscription: str
    from_plan: str
    to_plan: str
    repriced: bool = True
    """An earlier release made it a real change of plan, which must be undone."""
    overrides: Overrides | None = None
    """What such a change took away."""


class Downgrades(TableStore):
    def find(self, customer: str, subscription: str) -> Downgrade | None:
        item = self._table.get(_downgrade_key(customer, subscription))
        return unpack(item, Downgrade) if item else None

    def add(self, made: Downgrade) -> Write:
        return self._table.put(pack(_downgrade_key(made.customer, made.subscription), made), **absent())

    def remove(self, made: Downgrade) -> Write:
        return self._table.delete(_downgrade_key(made.customer, made.subscription))


def _downgrade_key(customer: str, subscription: str) -> Item:
    return key(f"downgrade#{customer}", subscription)
