"""Adds up the rows of a report."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import TypeVar

from meterwell.base.decimals import EXACT
from meterwell.base.records import Record

R = TypeVar("R", bound=Record)


def totals_by(rows: Iterable[R], key: Callable[[R], tuple[str, ...]]) -> list[R]:
    """One row for each key, in their order. Figures are added, and other fields are those of its first row."""
    sums: dict[tuple[str, ...], R] = {}
    for row in rows:
        if known := sums.get(key(row)):
            figures = ((name, value) for name, value in row if isinstance(value, Decimal))
            row = known.but(**{name: EXACT.add(getattr(known, name), value) for name, value in figures})
        sums[key(row)] = row
    return [sums[each] for each in sorted(sums)]
