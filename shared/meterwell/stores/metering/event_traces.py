"""What has become of some events in one hour of one lane."""

from collections.abc import Callable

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

    def read_to(self, head: Head) -> None:
        """Reads only the segments that it has not seen."""
        for segment in self._log.read(head, {self.hour: self._seen}):
            if segment.voided_by:
                self.void([event.id for event in segment.events], segment.voided_by)
            elif segment.seq <= self._last:
                self.standing |= {each.id: each for each in segment.events if not each.adjusts and self._wanted(each)}
        self._seen = max(self._seen, head.seq)

    def void(self, ids: list[str], correction: str) -> None:
        for id in ids:
            if self.standing.pop(id, None):
                self.voided[id] = correction
