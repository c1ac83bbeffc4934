"""Each customer's own alerts and its addresses.

preferences#CUSTOMER  -
"""

from collections.abc import Sequence

from meterwell.standing.preferences import Preferences
from meterwell.stores.aws.items import key, number, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, at_edition


class PreferenceStore(TableStore):
    def get(self, customer: str) -> Preferences:
        item = self._table.get(key(f"preferences#{customer}"))
        return unpack(item, Preferences) if item else Preferences(customer=customer)

    def editions(self, customers: Sequence[str]) -> list[int]:
        return self._table.editions([key(f"preferences#{customer}") for customer in customers])

    def put(self, preferences: Preferences) -> Write:
        edition = preferences.edition + 1
        where = key(f"preferences#{preferences.customer}")
        item = pack(where, preferences.but(edition=edition), edition=number(edition))
        return self._table.put(item, **at_edition(preferences.edition))
