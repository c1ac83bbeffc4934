"""Counts many customers' events exactly once, in shared transactions, so that none waits on another's trouble."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

from meterwell.base.errors import Unavailable
from meterwell.base.telemetry import log
from meterwell.stores.aws.concurrency import together
from meterwell.stores.aws.retries import attempts
from meterwell.stores.aws.table import MAX_ACTIONS
from meterwell.stores.backend import UsageStores
from meterwell.stores.metering.commit_batch import NO_COUNTERS, CountedMeters
from meterwell.stores.metering.counting import (
    Arrival,
    Bystander,
    Commit,
    Committed,
    Contended,
    Duplicates,
    Outcome,
    Refused,
)
from meterwell.stores.metering.headroom import StoredHeadroom
from meterwell.stores.metering.heads import Head, LogPartition
from meterwell.stores.metering.stream import EventBatch, pack_batch

_SHARED_ACTIONS = 25
"""A cancelled transaction is charged in full, so one duplicate wastes this many at most. More would save few calls."""
_SHARED_CHARACTERS = 200_000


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


@dataclass
class PartitionCount:
    """How far one partition's events have got."""

    head: Head
    waiting: deque[Arrival]
    readers: CountedMeters
    headroom: StoredHeadroom | None
    changed: bool = False
    within_headroom: bool = True
    error: Exception | None = None
    """Why some events are left. Counting them all again is safe."""
    alone: bool = False
    """It has been in trouble, and shares no more transactions."""
    contended: frozenset[str] = frozenset()
    most: int = MAX_ACTIONS

    @contextmanager
    def isolated(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # noqa: BLE001 (the caller acts on it)
            self.error = error


_Part = tuple[PartitionCount, Commit]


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

    def count(
        self, partitions: Mapping[LogPartition, Sequence[Arrival]], headrooms: Mapping[str, StoredHeadroom]
    ) -> list[PartitionCount]:
        """Those that met contention wait until the rest are done. The caller must act on each one's `error`."""
        counts = [
            PartitionCount(Head(each), deque(arrivals), self._readers, headrooms.get(each.customer))
            for each, arrivals in partitions.items()
        ]
        left = counts
        while left:
            self._try_for_a_while(left)
            left = [each for each in left if each.waiting and not each.error]
        return counts

    def _try_for_a_while(self, counts: Sequence[PartitionCount]) -> None:
        """Gives up on those that contention kept from any progress."""
        before = [(each, len(each.waiting)) for each in counts]
        for _ in attempts(self._stores.clock):
            self._read_heads(counts)
            while ready := [each for each in counts if each.waiting and not (each.error or each.contended)]:
                self._commit_once(ready)
            if not (counts := [each for each in counts if each.contended]):
                return
        for each, waiting in before:
            if each.contended and len(each.waiting) == waiting:
                each.error = Unavailable(
                    f"the commit for {each.head.partition} keeps failing: {sorted(each.contended)}"
                )

    def _read_heads(self, counts: Sequence[PartitionCount]) -> None:
        for each, read in zip(counts, self._stores.heads.find([each.head.partition for each in counts]), strict=True):
            each.contended = frozenset()
            with each.isolated():
                each.head = read()

    def _commit_once(self, counts: Sequence[PartitionCount]) -> None:
        for sharing, result in together(self._send, _shared(self._prepared(counts)), self._stores.calls_at_once):
            for position, (each, commit) in enumerate(sharing):
                outcome = result if isinstance(result, Exception) else result[position]
                if len(sharing) > 1 and isinstance(outcome, Exception | Refused):
                    each.alone = True  # the cause may be another's
                else:
                    with each.isolated():
                        self._settle(each, commit, outcome)

    def _prepared(self, counts: Sequence[PartitionCount]) -> Iterator[_Part]:
        counting, now = self._stores.counting, self._stores.clock.now()
        for each in counts:
            with each.isolated():
                commit = counting.prepare(
                    each.head, list(islice(each.waiting, each.most)), each.readers, each.headroom, now
                )
            if not each.error:
                yield each, commit

    def _send(self, sharing: Sequence[_Part]) -> tuple[Sequence[_Part], list[Outcome] | Exception]:
        try:
            return sharing, self._stores.counting.commit([commit for _, commit in sharing])
        except Exception as error:  # noqa: BLE001 (it is the outcome of each part)
            return sharing, error

    def _settle(self, count: PartitionCount, commit: Commit, outcome: Outcome | Exception) -> None:
        match outcome:
            case Committed(after, events):
                self.score.counted += events
                _drop(count.waiting, range(events))
                count.head, count.changed, count.most = after, True, MAX_ACTIONS
                count.within_headroom &= commit.within_headroom
            case Duplicates(positions):
                for position, differs in positions.items():
                    self._duplicate(commit.arrivals[position], differs=differs)
                _drop(count.waiting, positions)
            case Bystander():
                pass
            case Contended(reasons):
                count.contended, count.alone = reasons, True
            case Refused(events) if events > 1:
                count.most = events // 2
            case Refused() if count.readers is not NO_COUNTERS:
                count.readers = NO_COUNTERS  # a counter may have run out of digits; the log alone is enough
            case Refused(_, reason):
                self._set_aside(count.head.partition, count.waiting[0], reason)
                count.waiting.popleft()
                count.readers, count.most = self._readers, MAX_ACTIONS
            case Exception():
                raise outcome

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


def _shared(parts: Iterable[_Part]) -> Iterator[list[_Part]]:
    """The parts of each transaction."""
    sharing, actions, characters = list[_Part](), 0, 0
    for count, commit in parts:
        if count.alone:
            yield [(count, commit)]
            continue
        actions, characters = actions + len(commit.writes), characters + commit.characters
        if sharing and (actions > _SHARED_ACTIONS or characters > _SHARED_CHARACTERS):
            yield sharing
            sharing, actions, characters = [], len(commit.writes), commit.characters
        sharing.append((count, commit))
    if sharing:
        yield sharing


def _drop(waiting: deque[Arrival], positions: Iterable[int]) -> None:
    for position in sorted(positions, reverse=True):
        del waiting[position]
