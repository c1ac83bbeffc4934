"""Counts one customer's events exactly once."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice

from meterwell.base.errors import Unavailable
from meterwell.base.telemetry import log
from meterwell.stores.aws.retries import attempts
from meterwell.stores.aws.table import MAX_ACTIONS
from meterwell.stores.backend import UsageStores
from meterwell.stores.metering.counting import (
    NO_COUNTERS,
    Arrival,
    Committed,
    Contended,
    CountedMeters,
    Duplicates,
    Refused,
)
from meterwell.stores.metering.heads import Head, LogPartition
from meterwell.stores.metering.stream import EventBatch, pack_batch


@dataclass
class CountTotals:
    counted: int = 0
    duplicates: int = 0
    reused_ids: int = 0
    refused: dict[str, str] = field(default_factory=dict)
    """The objects that now hold the events which DynamoDB would not take, each with its reason."""

    @property
    def set_aside(self) -> int:
        return len(self.refused)


class EventCounter:
    """Holds what one invocation shares between customers: the meters, and the score."""

    def __init__(self, stores: UsageStores) -> None:
        self._stores = stores
        self._readers = CountedMeters(stores.meters.latest())
        self.score = CountTotals()

    def sort(self, arrivals: Iterable[tuple[int, Arrival]]) -> dict[LogPartition, list[Arrival]]:
        """Put each (lane, arrival) with its partition of the log. Of two with one id, the first wins."""
        first: dict[tuple[str, str], Arrival] = {}
        partitions = defaultdict(list)
        for lane, arrival in arrivals:
            event = arrival.event
            if held := first.get((event.customer, event.id)):
                self._duplicate(arrival, differs=held.fingerprint != arrival.fingerprint)
            else:
                first[event.customer, event.id] = arrival
                partitions[LogPartition(event.customer, event.time.date(), lane)].append(arrival)
        return partitions

    def count(self, head: Head, arrivals: Sequence[Arrival]) -> bool:
        """Returns whether any was new. Raises if some are left; counting them all again is safe."""
        waiting, before = deque(arrivals), self.score.counted
        while waiting:
            head = self._settle_some(head, waiting)
        return self.score.counted > before

    def _settle_some(self, head: Head, waiting: deque[Arrival]) -> Head:
        """Commit, drop or set aside at least one of the first arrivals."""
        stores, readers, batch = self._stores, self._readers, list(islice(waiting, MAX_ACTIONS))
        tries = attempts(stores.clock)
        next(tries)
        while True:
            match stores.counting.commit(head, batch, readers, stores.clock.now()):
                case Committed(after, events):
                    self.score.counted += events
                    _drop(waiting, range(events))
                    return after
                case Duplicates(positions):
                    for position, differs in positions.items():
                        self._duplicate(batch[position], differs=differs)
                    _drop(waiting, positions)
                    return head
                case Contended(reasons):
                    if next(tries, None) is None:
                        raise Unavailable(f"the commit for {head.partition} keeps failing: {sorted(reasons)}")
                    (head,) = stores.heads.get([head.partition])
                case Refused(events) if events > 1:
                    batch = batch[: events // 2]
                case Refused() if readers is not NO_COUNTERS:
                    readers = NO_COUNTERS  # a counter may have run out of digits; the log alone is enough
                case Refused(_, reason):
                    self._set_aside(head.partition, waiting.popleft(), reason)
                    return head

    def _duplicate(self, arrival: Arrival, *, differs: bool) -> None:
        self.score.duplicates += 1
        if differs:
            self.score.reused_ids += 1
            about = {"customer": arrival.event.customer, "event": arrival.event.id}
            log.warning("an event id was used again with other content; the first stands", extra=about)

    def _set_aside(self, partition: LogPartition, arrival: Arrival, reason: str) -> None:
        now, received = self._stores.clock.now(), arrival.received or arrival.event.time
        for data in pack_batch(EventBatch(partition.customer, partition.lane, received, [arrival.event])):
            name = self._stores.set_aside.keep(data, reason, now)
            log.error("an event cannot be written and was set aside", extra={"object": name, "reason": reason})
            self.score.refused[name] = reason


def _drop(waiting: deque[Arrival], positions: Iterable[int]) -> None:
    for position in sorted(positions, reverse=True):
        del waiting[position]
