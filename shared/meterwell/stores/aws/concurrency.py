"""Independent calls, in flight together."""

from collections.abc import Callable, Sequence
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")

CALLS_AT_ONCE = 32


def together(call: Callable[[S], T], values: Sequence[S], at_once: int) -> list[T]:
    """The results, in order. If a call raises, so does this, once those under way have ended."""
    if at_once == 1 or len(values) < 2:
        return list(map(call, values))
    from concurrent.futures import ThreadPoolExecutor  # most functions never get here

    with ThreadPoolExecutor(min(at_once, len(values))) as pool:
        return list(pool.map(call, values))
