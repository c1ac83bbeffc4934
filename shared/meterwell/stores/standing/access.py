"""Each customer's access, which a refresh commits with its standing.

access#CUSTOMER  -
"""

from meterwell.standing.access import Access
from meterwell.stores.aws.items import key, pack, unpack
from meterwell.stores.aws.table import TableStore, Write


class AccessStore(TableStore):
    def find(self, customer: str) -> Access | None:
        item = self._table.get(key(f"access#{customer}"))
        return unpack(item, Access) if item else None

    def put(self, access: Access) -> Write:
        return self._table.put(pack(key(f"access#{access.customer}"), access))
