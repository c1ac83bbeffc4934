"""Each customer's own alerts and its addresses.

preferences#CUSTOMER  -
"""

from meterwell.standing.preferences import Preferences
from meterwell.stores.aws.items import Item, key, number, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, at_edition


class PreferenceStore(TableStore):
    def get(self, customer: str) -> Preferences:
        item = self._table.get(preferences_key(customer))
        return unpack(item, Preferences) if item else Preferences(customer=customer)

    def put(self, preferences: Preferences) -> Write:
        edition = preferences.edition + 1
        where = preferences_key(preferences.customer)
        item = pack(where, preferences.but(edition=edition), edition=number(edition))
        return self._table.put(item, **at_edition(preferences.edition))


def preferences_key(customer: str) -> Item:
    return key(f"preferences#{customer}")
