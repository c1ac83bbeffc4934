"""What each customer was last rated from. It is kept with its access, and read together with its preferences."""

from collections.abc import Sequence
from typing import NamedTuple

from meterwell.stores.aws.table import TableStore
from meterwell.stores.catalog.search_index import indexed_key
from meterwell.stores.standing.access import RatedFrom, access_key, beside
from meterwell.stores.standing.preferences import preferences_key


class LastRating(NamedTuple):
    rated: RatedFrom | None
    """None if there has been none, or if the preferences have changed since."""
    indexed: bool
    """Whether search knows the customer. The hourly job needs both, and this way they share a call."""


class LastRatings(TableStore):
    def of(self, customers: Sequence[str]) -> dict[str, LastRating]:
        """It may lack the last second's changes."""
        keys = [key(customer) for customer in customers for key in (access_key, preferences_key, indexed_key)]
        items, found = iter(self._table.get_many(keys, consistent=False)), dict[str, LastRating]()
        for customer, access, preferences, indexed in zip(customers, items, items, items, strict=True):
            rated = beside(access, "rated", RatedFrom) if access else None
            current = rated and rated.preferences_edition == (int(preferences["edition"]["N"]) if preferences else 0)
            found[customer] = LastRating(rated if current else None, indexed is not None)
        return found
