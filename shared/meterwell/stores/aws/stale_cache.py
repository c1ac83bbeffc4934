"""What one running function last read, for use only while the store is down."""
# cachetools would still need the lock, and adds 1 ms to the cold start of `ingest`.

import threading
from collections import OrderedDict
from datetime import datetime
from typing import Generic, TypeVar

T = TypeVar("T")


class StaleCache(Generic[T]):
    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._held: OrderedDict[str, tuple[T, datetime]] = OrderedDict()

    def keep(self, name: str, value: T | None, read_at: datetime) -> None:
        """None forgets it."""
        with self._lock:
            self._held.pop(name, None)
            if value is not None:
                self._held[name] = (value, read_at)
            while len(self._held) > self._size:
                self._held.popitem(last=False)

    def last_read(self, name: str) -> tuple[T, datetime] | None:
        with self._lock:
            return self._held.get(name)
