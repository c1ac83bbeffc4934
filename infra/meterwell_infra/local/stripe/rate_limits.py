"""Stripe's rate limits, over a sliding second."""

from collections import deque
from datetime import datetime, timedelta

from meterwell.base.clock import Clock
from meterwell_infra.local.stripe.messages import Refusal

LIVE, SANDBOX, ENDPOINT = 100, 25, 25


class RateLimits:
    """Off until `enforced` is set, because every call falls in the same second of a clock that stands still."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._recent: deque[tuple[datetime, str]] = deque()
        self.enforced = False
        self.refused = 0

    def admit(self, route: str, *, live: bool) -> None:
        if not self.enforced:
            return
        now = self._clock.now()
        while self._recent and self._recent[0][0] <= now - timedelta(seconds=1):
            self._recent.popleft()
        same = sum(each == route for _, each in self._recent)
        if len(self._recent) >= (LIVE if live else SANDBOX) or same >= ENDPOINT:
            self.refused += 1
            raise Refusal(429, "Request rate limit exceeded.", code="rate_limit")
        self._recent.append((now, route))
