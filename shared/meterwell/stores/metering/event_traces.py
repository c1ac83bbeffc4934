"""What has become of some events in one hour of one lane."""

from collections.abc import Callable, Iterable

from meterwell.metering.events import Event
from meterwell.stores.metering.heads import Head
from meterwell.stores.metering.log import Log


class EventTrace:
    """Follows the wanted events among those counted from one sequence number to another, both included."""

    def __init__(self, log: Log, hour: int, first: int, last: int, wanted: Callable[[Event], bool]) -> None:
        self.hour = hour
        self._log, self._seen, self._last, self._wanted = log, first - 1, last, wanted
        self.standing: dict[str, Event] = {}
        self.voided: dict[str, str] = {}
        """The correction that voided each of the others."""
        self.adjustments: dict[str, list[Event]] = {}
        """By the standing event that they took from. Those that name none are under the empty id."""

    def read_to(self, head: Head) -> None:
        """Reads only the segments that it has not seen."""
        for segment in self._log.read(head, {self.hour: self._seen}):
            if segment.voided_by:
                self.void(segment.events, segment.voided_by)
                continue
            for event in segment.events:
                if not event.adjusts:
                    if segment.seq <= self._last and self._wanted(event):
                        self.standing[event.id] = event
                elif event.taken_from in self.standing if event.taken_from else self._wanted(event):
                    self.adjustments.setdefault(event.taken_from, []).append(event)
        self._seen = max(self._seen, head.seq)

    def with_adjustments(self, event: Event) -> list[Event]:
        return [event, *self.adjustments.get(event.id, ())]

    def void(self, events: Iterable[Event], correction: str) -> None:
        for event in events:
            if not event.adjusts and event.id in self.standing:
                del self.standing[event.id]
                self.voided[event.id] = correction
