"""Independent calls, in flight together."""

from collections.abc import Callable, Iterable
from itertools import chain, islice
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")

CALLS_AT_ONCE = 32


def together(call: Callable[[S], T], values: Iterable[S], at_once: int) -> list[T]:
    """The results, in order. A call begins while later values are still being made. If one raises, so does this."""
    rest = iter(values)
    first = list(islice(rest, 2))
    if at_once == 1 or len(first) < 2:
        return list(map(call, chain(first, rest)))
    from concurrent.futures import ThreadPoolExecutor  # most functions never get here

    with ThreadPoolExecutor(at_once) as pool:
        return list(pool.map(call, chain(first, rest)))
