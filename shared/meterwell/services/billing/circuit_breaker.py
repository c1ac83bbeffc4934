"""A circuit breaker that all invocations share, so that an outage costs one probe at a time and not every job."""

from datetime import datetime, timedelta

from meterwell.base.errors import Postponed
from meterwell.base.telemetry import log
from meterwell.stores.aws.circuit_breakers import CircuitState
from meterwell.stores.backend import BaseStores

FAILURES_TO_OPEN = 3
_FIRST_PAUSE = timedelta(minutes=1)
_LONGEST_PAUSE = timedelta(minutes=10)
_PROBE_TIME = timedelta(minutes=2)


class CircuitBreaker:
    """Make one for each piece of work: it reads the state once. A write that loses a race yields to the winner."""

    def __init__(self, stores: BaseStores, service: str) -> None:
        self._stores, self._service = stores, service
        self._health: CircuitState | None = None

    def admit(self) -> None:
        """Raises Postponed while it is open. After the pause, the first caller alone is let through as a probe."""
        if self._health:
            return
        health, now = self._stores.circuit_breakers.get(self._service), self._stores.clock.now()
        if health.open_until and now < health.open_until:
            raise self._waiting(health.open_until)
        if health.open_until:
            probing = self._stores.circuit_breakers.put(health.but(open_until=now + _PROBE_TIME))
            if probing is None:
                raise self._waiting(now + _FIRST_PAUSE)
            health = probing
        self._health = health

    def answered(self, operation: str) -> None:
        """Any answer ends a pause. Only the operation that failed clears the count, since an outage can be partial."""
        health = self._health
        if health and (health.operation == operation or health.open_until):
            cleared = {"failures": 0, "operation": None} if health.operation == operation else {}
            self._health = self._stores.circuit_breakers.put(health.but(open_until=None, **cleared))

    def failed(self, operation: str, cause: Exception) -> None:
        """Raises Postponed if the breaker is now open."""
        health, self._health = self._stores.circuit_breakers.get(self._service), None
        excess = health.failures + 1 - FAILURES_TO_OPEN
        pause = min(_FIRST_PAUSE * 2 ** min(excess, 10), _LONGEST_PAUSE) if excess >= 0 else None
        until = self._stores.clock.now() + pause if pause else None
        self._stores.circuit_breakers.put(
            health.but(failures=health.failures + 1, operation=operation, open_until=until)
        )
        if until:
            log.error("a service is down, and its work waits", extra={"down": self._service, "cause": str(cause)})
            self._stores.metrics(WorkFailed=1)
            raise self._waiting(until) from cause

    def _waiting(self, until: datetime) -> Postponed:
        return Postponed(f"{self._service} is not answering, and will be tried again shortly", until)
