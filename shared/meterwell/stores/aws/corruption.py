"""How an item that is not what was written shows itself: by failing to be read, or by disagreeing with the log."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

from pydantic import ValidationError

from meterwell.base.errors import UnreadableFormat

CORRUPTION = (UnreadableFormat, LookupError, ValueError, TypeError, ArithmeticError, zlib.error)
"""Only reconciliation catches these, to report them."""


class Drift(NamedTuple):
    where: str
    """What to add to the meter and the day to name the item."""
    expected: str
    found: str
    detail: str
    repair: Callable[[], None]
    """Safe to call late, twice, and under traffic. May raise Conflict."""


def describe_corruption(error: Exception) -> str:
    if isinstance(error.__cause__, ValidationError):
        return f"{error}: {error.__cause__.errors()[0]['msg'].removeprefix('Value error, ')}"
    return str(error) if isinstance(error, UnreadableFormat) else f"{type(error).__name__}: {str(error)[:200]}"
