"""How a customer's log differs between two of its states."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from meterwell.base.instants import HOUR, TICK, hour_start
from meterwell.metering.events import Event
from meterwell.stores.metering.heads import Head, Heads, Sequences
from meterwell.stores.metering.log import Log, not_voided


class Change(NamedTuple):
    event: Event
    voided_by: str | None


class Changes:
    def __init__(self, heads: Heads, log: Log, customer: str, before: Sequences, after: Sequences) -> None:
        self._heads, self._log, self._customer, self._before, self._after = heads, log, customer, before, after

    def by_hour(self, start: datetime, end: datetime) -> Iterator[tuple[datetime, list[Change]]]:
        """The hours that touch a range, each in event order. An event that came and went in between is left out."""
        heads = self._heads.between(self._customer, start.date(), (end - TICK).date()) if start < end else []
        moved = (head for head in heads if _seq(self._before, head) < _seq(self._after, head))
        for day, lanes in groupby(moved, lambda head: head.partition.day):
            hours = defaultdict[int, list[Head]](list)
            for head in lanes:
                for hour in (hour for hour, last in head.hours.items() if last > _seq(self._before, head)):
                    hours[hour].append(head)
            for hour in sorted(each for each in hours if start - HOUR < hour_start(day, each) < end):
                found = [change for head in hours[hour] for change in self._of(head, hour)]
                yield hour_start(day, hour), sorted(found, key=_order)

    def _of(self, head: Head, hour: int) -> list[Change]:
        since = self._log.read(head, {hour: _seq(self._before, head)})
        segments = [each for each in since if each.seq <= _seq(self._after, head)]
        added = {_identity(event) for each in segments if not each.voided_by for event in each.events}
        voided = (Change(event, each.voided_by) for each in segments if each.voided_by for event in each.events)
        gone = [each for each in voided if _identity(each.event) not in added]
        return [*(Change(event, None) for event in not_voided(segments)), *gone]


def _identity(event: Event) -> tuple[str, str, Decimal]:
    """The adjustments of one correction share its id, which an event may have too."""
    return event.id, event.taken_from, event.quantity


def _seq(sequences: Sequences, head: Head) -> int:
    return sequences.seen.get(head.partition.name, 0)


def _order(change: Change) -> tuple[datetime, str, str]:
    return change.event.time, change.event.id, change.event.adjusts
