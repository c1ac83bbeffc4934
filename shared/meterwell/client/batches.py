"""Events as they are sent, and how many go in a request."""

import json

from meterwell.base.decimals import plain
from meterwell.base.instants import format_instant
from meterwell.metering.events import Event

MAX_EVENTS = 1000
MAX_BYTES = 1_000_000
"""Before gzip. It is far below the API's limit, so that a slow link still finishes a request in time."""


def encoded(event: Event, *, timed: bool = True) -> bytes:
    """An event that is not `timed` takes the time at which it arrives."""
    fields = {
        "id": event.id,
        "customer": event.customer,
        "type": event.type,
        "time": format_instant(event.time) if timed else None,
        "quantity": plain(event.quantity),
        "properties": dict(event.properties),
    }
    return json.dumps(fields, separators=(",", ":")).encode()


class Batch:
    def __init__(self) -> None:
        self.events: list[bytes] = []
        self._bytes = len(b"[")

    def add(self, event: bytes) -> bool:
        """False if there is no room. An empty batch takes any event."""
        size = self._bytes + len(event) + len(b",")
        if self.events and (len(self.events) >= MAX_EVENTS or size > MAX_BYTES):
            return False
        self.events.append(event)
        self._bytes = size
        return True

    @property
    def body(self) -> bytes:
        return b"[" + b",".join(self.events) + b"]"
