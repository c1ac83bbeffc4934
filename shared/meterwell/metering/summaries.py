"""What each aggregation keeps of a set of events. Summaries merge, so neither order nor batching changes a result."""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from typing import Any, Self

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.instants import to_micros
from meterwell.metering.events import Event

Group = tuple[str | None, ...]
"""An event's values for a meter's `group_by`. None stands for a property that it lacks."""


class Summary(ABC):
    __slots__ = ()

    @abstractmethod
    def add(self, value: Any, event: Event) -> None: ...

    @abstractmethod
    def merge(self, other: Self) -> None:
        """Take in another summary's events, leaving it as it is."""

    @abstractmethod
    def quantity(self, start: int, end: int) -> Fraction:
        """Over a range in Unix microseconds. For a level, this is the level times the microseconds that it held."""

    @abstractmethod
    def dump(self) -> Any:
        """As JSON values, which are stored."""

    @classmethod
    @abstractmethod
    def load(cls, dumped: Any) -> Self: ...


class Total(Summary):
    __slots__ = ("total",)

    def __init__(self, total: Decimal = ZERO) -> None:
        self.total = total

    def add(self, value: Decimal, event: Event) -> None:
        self.total = EXACT.add(self.total, value)

    def merge(self, other: Self) -> None:
        self.total = EXACT.add(self.total, other.total)

    def quantity(self, start: int, end: int) -> Fraction:
        return Fraction(self.total)

    def dump(self) -> str:
        return str(self.total)

    @classmethod
    def load(cls, dumped: str) -> Self:
        return cls(Decimal(dumped))


class Peak(Total):
    __slots__ = ()

    def __init__(self, total: Decimal = Decimal("-Infinity")) -> None:
        super().__init__(total)

    def add(self, value: Decimal, event: Event) -> None:
        self.total = max(self.total, value)

    def merge(self, other: Self) -> None:
        self.total = max(self.total, other.total)


class Latest(Summary):
    """By event time, and then by id."""

    __slots__ = ("last",)

    def __init__(self, last: tuple[int, str, Decimal] = (-1, "", ZERO)) -> None:
        self.last = last

    def add(self, value: Decimal, event: Event) -> None:
        self.last = max(self.last, (to_micros(event.time), event.id, value))

    def merge(self, other: Self) -> None:
        self.last = max(self.last, other.last)

    def quantity(self, start: int, end: int) -> Fraction:
        return Fraction(self.last[2])

    def dump(self) -> tuple[int, str, str]:
        return self.last[0], self.last[1], str(self.last[2])

    @classmethod
    def load(cls, dumped: tuple[int, str, str]) -> Self:
        return cls((dumped[0], dumped[1], Decimal(dumped[2])))


class Distinct(Summary):
    """Keeps the values themselves: a sketch or a short hash would not be exact."""

    __slots__ = ("values",)

    def __init__(self) -> None:
        self.values: set[str] = set()

    def add(self, value: str, event: Event) -> None:
        self.values.add(value)

    def merge(self, other: Self) -> None:
        self.values |= other.values

    def quantity(self, start: int, end: int) -> Fraction:
        return Fraction(len(self.values))

    def dump(self) -> list[str]:
        return sorted(self.values)

    @classmethod
    def load(cls, dumped: list[str]) -> Self:
        summary = cls()
        summary.values.update(map(sys.intern, dumped))  # the same values come back hour after hour
        return summary


class Amounts(Summary):
    """How many events had each value, for prices that look at every event."""

    __slots__ = ("counts",)

    def __init__(self) -> None:
        self.counts: Counter[Decimal] = Counter()

    def add(self, value: Decimal, event: Event) -> None:
        self.counts[value] += 1

    def merge(self, other: Self) -> None:
        self.counts.update(other.counts)

    def quantity(self, start: int, end: int) -> Fraction:
        return sum((Fraction(value) * count for value, count in self.counts.items()), Fraction())

    def dump(self) -> dict[str, int]:
        return {str(value): count for value, count in self.counts.items()}

    @classmethod
    def load(cls, dumped: dict[str, int]) -> Self:
        summary = cls()
        summary.counts.update({Decimal(value): count for value, count in dumped.items()})
        return summary
