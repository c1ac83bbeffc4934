"""What each customer was last rated from. It is kept with its access, and read together with its preferences."""

from collections.abc import Sequence

from meterwell.stores.aws.table import TableStore
from meterwell.stores.standing.access import RatedFrom, access_key, beside
from meterwell.stores.standing.preferences import preferences_key


class LastRatings(TableStore):
    def of(self, customers: Sequence[str]) -> dict[str, RatedFrom]:
        """It leaves out those whose preferences have changed since, and may lack the last second's changes."""
        keys = [key(customer) for customer in customers for key in (access_key, preferences_key)]
        items, found = self._table.get_many(keys, consistent=False), dict[str, RatedFrom]()
        for customer, access, preferences in zip(customers, items[::2], items[1::2], strict=True):
            rated = beside(access, "rated", RatedFrom) if access else None
            if rated and rated.preferences_edition == (int(preferences["edition"]["N"]) if preferences else 0):
                found[customer] = rated
        return found
