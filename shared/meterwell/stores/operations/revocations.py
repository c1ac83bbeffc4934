"""The last time that a customer's portal links were revoked.

revocation#CUSTOMER  -
"""

from meterwell.operations.portal_links import Revocation
from meterwell.stores.aws.items import key, pack, unpack
from meterwell.stores.aws.table import TableStore, Write


class Revocations(TableStore):
    def generation(self, customer: str) -> str:
        item = self._table.get(key(f"revocation#{customer}"))
        return unpack(item, Revocation).generation if item else ""

    def put(self, revocation: Revocation) -> Write:
        return self._table.put(pack(key(f"revocation#{revocation.customer}"), revocation))
