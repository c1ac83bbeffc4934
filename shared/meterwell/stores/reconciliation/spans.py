"""The log is checked a day at a time, or an hour at a time if the day is large. These say what is left to check."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import groupby
from typing import NamedTuple

from meterwell.base.instants import DAY, HOUR, hour_start
from meterwell.reconciliation.findings import Finding
from meterwell.stores.metering.heads import Head, Sequences
from meterwell.stores.reconciliation.reconciliations import ReconciliationState

LARGE_DAY = 100_000
"""In events."""


class Span(NamedTuple):
    day: date
    hour: int | None = None

    @property
    def name(self) -> str:
        """Names sort in time order."""
        return f"{self.day}" if self.hour is None else f"{self.day}T{self.hour:02d}"

    @property
    def start(self) -> datetime:
        return hour_start(self.day, self.hour or 0)

    @property
    def end(self) -> datetime:
        return self.start + (DAY if self.hour is None else HOUR)


def all_spans(heads: Sequence[Head]) -> list[Span]:
    return [span for lanes in _days(heads) for span in _spans_of(lanes)]


def changed_spans(state: ReconciliationState, heads: Sequence[Head]) -> list[Span]:
    """Those that have changed since they last agreed with the log, or that did not agree."""
    return [span for lanes in _days(heads) for span in _changed(state, lanes)]


def with_result(
    state: ReconciliationState, span: Span, lanes: Sequence[Head], found: Sequence[Finding]
) -> ReconciliationState:
    """`lanes` are the heads of the span's day, as of which it was checked."""
    day = f"{span.day}"
    findings = {name: each for name, each in state.findings.items() if name != day and not name.startswith(span.name)}
    hours = {name: mark for name, mark in state.hours.items() if not name.startswith(span.name)}
    others = {name: seq for name, seq in state.read.seen.items() if not name.startswith(day)}
    if found:
        return state.but(findings=findings | {span.name: tuple(found)}, hours=hours, read=Sequences(seen=others))
    if span.hour is not None:
        state = state.but(findings=findings, hours=hours | {span.name: _mark(lanes, span.hour)})
        if _changed(state, lanes):
            return state
    hours = {name: mark for name, mark in hours.items() if not name.startswith(day)}
    return state.but(findings=findings, hours=hours, read=Sequences(seen=others | Sequences.of(lanes).seen))


def _days(heads: Sequence[Head]) -> Iterator[list[Head]]:
    return (list(lanes) for _, lanes in groupby(heads, lambda head: head.partition.day))


def _spans_of(lanes: Sequence[Head]) -> list[Span]:
    day = lanes[0].partition.day
    if sum(head.events for head in lanes) < LARGE_DAY:
        return [Span(day)]
    return [Span(day, hour) for hour in sorted({hour for head in lanes for hour in head.hours})]


def _changed(state: ReconciliationState, lanes: Sequence[Head]) -> list[Span]:
    hours = {each.hour for each in state.read.changed_hours(lanes)}
    return [
        span
        for span in (_spans_of(lanes) if hours else ())
        if span.hour is None or (span.hour in hours and state.hours.get(span.name) != _mark(lanes, span.hour))
    ]


def _mark(lanes: Sequence[Head], hour: int) -> int:
    return sum(head.hours.get(hour, 0) for head in lanes)
