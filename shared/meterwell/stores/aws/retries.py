"""Backing off between tries."""
# tenacity adds 5 ms to the cold start of `ingest`.

import random
from collections.abc import Callable, Iterator
from typing import TypeVar

from meterwell.base.clock import Clock
from meterwell.base.errors import Conflict

T = TypeVar("T")


def attempts(clock: Clock, count: int = 6) -> Iterator[int]:
    """Yields `count` times, with a growing random pause before each but the first. Six pause 1.6 s at most."""
    for attempt in range(count):
        if attempt:
            clock.sleep(random.uniform(0, 0.025 * 2**attempt))
        yield attempt


def retrying(clock: Clock, change: Callable[[], T]) -> T:
    """Run a read-then-write again for as long as it loses a race, within reason."""
    for _ in attempts(clock):
        try:
            return change()
        except Conflict as error:
            last = error
    raise last
