"""A clock that moves only when it is set."""

import threading
from collections.abc import Callable
from datetime import UTC, datetime


class ManualClock:
    def __init__(self, start: datetime, save: Callable[[datetime], None] = lambda _: None) -> None:
        self._save = save
        self._thread = threading.local()
        self.set(start)

    def now(self) -> datetime:
        return self._now

    def set(self, instant: datetime) -> None:
        """Jump to an instant, without running anything that falls due on the way."""
        if instant.utcoffset() is None:
            raise ValueError("the clock needs an instant with a time zone")
        self._save(instant)
        self._now = instant.astimezone(UTC)

    def sleep(self, seconds: float) -> None:
        """Return at once. The wait still counts against the timeout of the function that asked for it."""
        self._thread.slept_seconds = self.slept_seconds + seconds

    @property
    def slept_seconds(self) -> float:
        """All the waits that this thread was spared."""
        return float(getattr(self._thread, "slept_seconds", 0))
