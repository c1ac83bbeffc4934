"""How much one request of a redrive may do, and what it has done."""

from datetime import timedelta

from meterwell.operations.redrive import RedriveItem, RedrivePage
from meterwell.stores.backend import RecoveryStores

ITEMS_PER_REQUEST = 100
EVENTS_PER_REQUEST = 5000
_TIME = timedelta(seconds=10)
"""No step is begun after this, which leaves the last one most of the API's 29 seconds."""


class RedriveBudget:
    def __init__(self, stores: RecoveryStores) -> None:
        self.stores = stores
        self.items: list[RedriveItem] = []
        self.counted = self.duplicates = 0
        self._until = stores.clock.now() + _TIME

    def in_time(self) -> bool:
        return self.stores.clock.now() < self._until

    def has_room(self) -> bool:
        events = self.counted + self.duplicates
        return len(self.items) < ITEMS_PER_REQUEST and events < EVENTS_PER_REQUEST and self.in_time()

    def report(self, cursor: str | None) -> RedrivePage:
        return RedrivePage(items=tuple(self.items), counted=self.counted, duplicates=self.duplicates, next=cursor)
