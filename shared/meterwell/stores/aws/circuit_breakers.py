"""What all invocations know of an outside service's health.

breaker#SERVICE  -
"""

from meterwell.base.records import Instant, Record
from meterwell.stores.aws.items import key, number, pack, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import TableStore, at_edition


class CircuitState(Record):
    service: str
    edition: int = 0
    """Counts the times that it has been stored."""
    failures: int = 0
    operation: str | None = None
    """The last one that failed."""
    open_until: Instant | None = None


class CircuitBreakers(TableStore):
    def place(self, service: str) -> Place:
        return self._table.place(key(f"breaker#{service}"))

    def get(self, service: str) -> CircuitState:
        item = self._table.get(key(f"breaker#{service}"))
        return unpack(item, CircuitState) if item else CircuitState(service=service)

    def put(self, health: CircuitState) -> CircuitState | None:
        """As stored, or None if somebody else has stored it since it was read."""
        stored = health.but(edition=health.edition + 1)
        item = pack(key(f"breaker#{health.service}"), stored, edition=number(stored.edition))
        return stored if self._table.attempt(self._table.put(item, **at_edition(health.edition))) else None
