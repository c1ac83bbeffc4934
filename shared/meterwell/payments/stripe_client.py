"""Stripe's SDK, with its calls paced, retried and passed through a circuit breaker."""

import random
import re
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, Protocol, TypeVar
from urllib.parse import urlsplit

import stripe

from meterwell.base.clock import Clock
from meterwell.base.errors import Unavailable
from meterwell.base.redaction import redacted
from meterwell.payments.provider import ProviderRefused, ReplayedFailure

T = TypeVar("T")

CONNECT_TIMEOUT_SECONDS = 5
READ_TIMEOUT_SECONDS = 30
TRIES = 3

_OBJECT_ID = re.compile(r"/[a-z]+_[^/]*[A-Z0-9][^/]*")

stripe.enable_telemetry = False  # it keeps an id in the home directory


class _StaleFailure(ReplayedFailure):
    """Stored before this call was made, so it says nothing of Stripe's health now."""


class CircuitGuard(Protocol):
    """A circuit breaker."""

    def admit(self) -> None: ...

    def answered(self, operation: str) -> None: ...

    def failed(self, operation: str, cause: Exception) -> None: ...


class _PacedHttp(stripe.RequestsClient):
    """Paces here, where each page of a list counts. The first request waits too: another job's may have just gone."""

    def __init__(self, clock: Clock, per_second: int, *, direct: bool) -> None:
        proxy: stripe.HTTPClient._Proxy | None = {"http": "", "https": None} if direct else None
        super().__init__(timeout=(CONNECT_TIMEOUT_SECONDS, READ_TIMEOUT_SECONDS), proxy=proxy)
        self._clock, self._gap_seconds = clock, 1 / per_second
        self._last: datetime | None = None
        self.operation = ""

    def request(  # type: ignore[override]  # as in RequestsClient, which differs from its own base
        self, method: str, url: str, headers: Mapping[str, str] | None, post_data: Any = None
    ) -> tuple[bytes, int, Mapping[str, str]]:
        passed_seconds = max(0, (self._clock.now() - self._last).total_seconds()) if self._last else 0
        if passed_seconds < self._gap_seconds:
            self._clock.sleep(self._gap_seconds - passed_seconds)
        self._last, self.operation = self._clock.now(), f"{method} {_OBJECT_ID.sub('/{id}', urlsplit(url).path)}"
        return super().request(method, url, headers, post_data)


class StripeClient:
    def __init__(
        self, api_key: str, clock: Clock, guard: CircuitGuard, per_second: int, api_base: str | None = None
    ) -> None:
        self.live = "_test_" not in api_key
        self._api_key, self._clock, self._guard = api_key, clock, guard
        # A proxy named in the environment cannot reach a stand-in on loopback.
        self._http = _PacedHttp(clock, per_second, direct=bool(api_base))
        self.sdk = stripe.StripeClient(
            api_key,
            base_addresses={"api": api_base} if api_base else {},
            http_client=self._http,
            max_network_retries=0,  # `send` retries: the SDK would pass over a 429, and sleep by the machine's clock
        ).v1

    def send(self, call: Callable[[], T]) -> T:
        """Raises ProviderRefused, or Unavailable whether or not the call had its effect."""
        self._guard.admit()
        try:
            answer = self._retried(call)
        except ProviderRefused:
            self._guard.answered(self._http.operation)
            raise
        except _StaleFailure:
            raise
        except Unavailable as error:
            self._guard.failed(self._http.operation, error)
            raise
        self._guard.answered(self._http.operation)
        return answer

    def _retried(self, call: Callable[[], T]) -> T:
        tried = 0
        while True:
            tried += 1
            try:
                return call()
            except stripe.StripeError as error:
                self._hide_key(error)
                if not _is_passing(error):
                    raise ProviderRefused(f"Stripe refused: {error}") from error
                headers = error.headers or {}
                if headers.get("Idempotent-Replayed") == "true":
                    raise (_StaleFailure if tried == 1 else ReplayedFailure)(f"Stripe failed: {error}") from error
                if tried == TRIES or headers.get("Stripe-Should-Retry") == "false":
                    raise Unavailable(f"Stripe failed: {error}") from error
            self._clock.sleep(2**tried * random.uniform(0.25, 0.5))

    def _hide_key(self, error: stripe.StripeError) -> None:
        """Stripe, a proxy or the HTTP library may quote it, and the error goes on into logs, holds and alerts."""
        # A key that was pasted with a line break in it is quoted with an escape in its place.
        error._message = redacted(error._message or "", *self._api_key.split())
        error.args = (error._message,)
        error.__cause__ = error.__context__ = None  # the message repeats the cause


def _is_passing(error: stripe.StripeError) -> bool:
    return error.http_status is None or error.http_status in (409, 429) or error.http_status >= 500
