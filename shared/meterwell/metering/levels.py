"""Summaries for time-weighted meters, whose level carries on until an event changes it."""

import heapq
import sys
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple, Self

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.instants import to_micros
from meterwell.metering.events import Event
from meterwell.metering.summaries import Group, Summary


class OutOfOrder(Exception):
    """An event falls inside a run that has been condensed. The summary must be built again from its events."""


class TimeWeighted(Summary):
    __slots__ = ()

    @abstractmethod
    def carried_to(self, instant: int) -> Self:
        """Only the level, as if it had been set at an instant that follows all these events."""


class Deltas(TimeWeighted):
    """A change of `value` at `time` adds value x (end - time), so two sums serve for any end."""

    __slots__ = ("moment", "net")

    def __init__(self, net: Decimal = ZERO, moment: Decimal = ZERO) -> None:
        self.net, self.moment = net, moment

    def add(self, value: tuple[str, Decimal], event: Event) -> None:
        self.net = EXACT.add(self.net, value[1])
        self.moment = EXACT.fma(value[1], to_micros(event.time), self.moment)

    def merge(self, other: Self) -> None:
        self.net, self.moment = EXACT.add(self.net, other.net), EXACT.add(self.moment, other.moment)

    def carried_to(self, instant: int) -> Self:
        return type(self)(self.net, EXACT.multiply(self.net, instant))

    def quantity(self, start: int, end: int) -> Fraction:
        return Fraction(self.net) * end - Fraction(self.moment)

    def dump(self) -> tuple[str, str]:
        return str(self.net), str(self.moment)

    @classmethod
    def load(cls, dumped: tuple[str, str]) -> Self:
        return cls(*map(Decimal, dumped))


Reading = tuple[int, str, str, Group]
"""Time, event id, level and group."""


class _Run(NamedTuple):
    """One resource's consecutive readings, condensed into the first, the last, and each group's area between them."""

    first: tuple[int, str]
    last: Reading
    areas: Mapping[Group, Decimal]

    def areas_to(self, instant: int) -> dict[Group, Decimal]:
        time, _, level, group = self.last
        return {**self.areas, group: EXACT.fma(Decimal(level), instant - time, self.areas.get(group, ZERO))}


class Levels(TimeWeighted):
    """One summary holds every group, since a resource that reports a new group stops counting in its old one."""

    __slots__ = ("readings", "runs")

    def __init__(self) -> None:
        self.readings: dict[str, list[Reading]] = {}
        self.runs: dict[str, list[_Run]] = {}

    def add(self, value: tuple[str, Decimal, Group], event: Event) -> None:
        resource, level, group = value
        self.readings.setdefault(resource, []).append((to_micros(event.time), event.id, sys.intern(str(level)), group))

    def merge(self, other: Self) -> None:
        for resource, readings in other.readings.items():
            self.readings.setdefault(resource, []).extend(readings)
        for resource, runs in other.runs.items():
            self.runs.setdefault(resource, []).extend(runs)

    def carried_to(self, instant: int) -> Self:
        carried = type(self)()
        last = {resource: run.last for resource, run in self._condensed()}
        carried.readings = {
            each: [(instant, "", level, group)] for each, (_, _, level, group) in last.items() if Decimal(level)
        }
        return carried

    def by_group(self, end: int) -> dict[Group, Fraction]:
        areas = defaultdict[Group, Fraction](Fraction)
        for _, run in self._condensed():
            for group, area in run.areas_to(end).items():
                areas[group] += Fraction(area)
        return dict(areas)

    def quantity(self, start: int, end: int) -> Fraction:
        return sum(self.by_group(end).values(), Fraction())

    def dump(self) -> dict[str, Any]:
        """Raises OutOfOrder."""
        return {
            resource: (run.first, run.last, [(group, str(area)) for group, area in run.areas.items()])
            for resource, run in self._condensed()
        }

    @classmethod
    def load(cls, dumped: dict[str, Any]) -> Self:
        summary = cls()
        for resource, (first, (time, id, level, group), areas) in dumped.items():
            loaded = {tuple(each): Decimal(area) for each, area in areas}
            summary.runs[resource] = [_Run((first[0], first[1]), (time, id, level, tuple(group)), loaded)]
        return summary

    def _condensed(self) -> Iterator[tuple[str, _Run]]:
        for resource in self.readings | self.runs:
            readings = sorted(self.readings.get(resource, ()), key=lambda each: each[:2])
            runs = sorted(self.runs.get(resource, ()), key=lambda run: run.first)
            singles = (_Run(each[:2], each, {}) for each in readings)
            yield resource, reduce(_joined, heapq.merge(singles, runs, key=lambda run: run.first))


def _joined(whole: _Run, run: _Run) -> _Run:
    if run.first < whole.last[:2]:
        raise OutOfOrder
    areas = whole.areas_to(run.first[0])
    for group, area in run.areas.items():
        areas[group] = EXACT.add(areas.get(group, ZERO), area)
    return _Run(whole.first, run.last, areas)
