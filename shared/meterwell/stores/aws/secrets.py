"""A secret in Secrets Manager."""
# Powertools' parameters expire by the machine's clock, and hide the ClientError that makes an outage a 503.

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from meterwell.base.clock import Clock
from meterwell.base.errors import UnreadableFormat

_RECENT = timedelta(minutes=1)
_KEY_KEPT = timedelta(minutes=5)
_SHORTEST_KEY = 32


class Secret:
    def __init__(self, client: Any, arn: str) -> None:
        self._client, self._arn = client, arn
        self._last: tuple[str, datetime] | None = None

    def recent(self, now: datetime) -> Iterator[str]:
        """Its value of the last minute, if it was read then. For whoever that does not satisfy, its value now."""
        if self._last and now < self._last[1]:
            yield self._last[0]
        self._last = (self.read(), now + _RECENT)
        yield self._last[0]

    def read(self) -> str:
        """Never cached: an out-of-date "no key yet" would leave an invoice uncharged for good."""
        reply = self._client.get_secret_value(SecretId=self._arn)
        if "SecretString" not in reply:
            raise UnreadableFormat(f"{self._arn} holds binary data, not text")
        return str(reply["SecretString"])


class SigningKey:
    """Read again every few minutes, so that replacing the secret soon ends all that it signed."""

    def __init__(self, secret: Secret, clock: Clock) -> None:
        self._secret, self._clock = secret, clock
        self._held: tuple[bytes, datetime] | None = None

    def read(self) -> bytes:
        now = self._clock.now()
        if self._held is None or now >= self._held[1]:
            key = self._secret.read().encode()
            if len(key) < _SHORTEST_KEY:
                raise UnreadableFormat(f"the signing secret must have at least {_SHORTEST_KEY} random characters")
            self._held = (key, now + _KEY_KEPT)
        return self._held[0]
