"""How many lanes each busy customer has.

lanes  -   an attribute for each name of a customer that has more than one
"""

from collections.abc import Callable

from meterwell.base.records import digest
from meterwell.stores.aws.items import FORMAT, key, number
from meterwell.stores.aws.table import TableStore, Write

LaneCount = Callable[[str], int]


class Lanes(TableStore):
    def read(self) -> LaneCount:
        item = self._table.get(key("lanes"))
        return lambda name: int(item.get(digest(name), number(1))["N"]) if item else 1

    def set(self, name: str, lanes: int) -> Write:
        return self._table.update(
            key("lanes"),
            UpdateExpression="SET v = :v, #name = :lanes",
            ExpressionAttributeNames={"#name": digest(name)},
            ExpressionAttributeValues={":v": number(FORMAT), ":lanes": number(lanes)},
        )
