"""The transaction that counts events exactly once: claims, counters, log segments and their head.

A correction commits in the same way, without claims: a voided event keeps its own, so a resend stays a duplicate.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from botocore.exceptions import ClientError

from meterwell.base.decimals import EXACT
from meterwell.base.instants import to_micros
from meterwell.base.records import digest
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Aggregator, Group
from meterwell.metering.events import Event
from meterwell.stores.aws.table import MAX_ACTIONS, Write, cancellation_codes
from meterwell.stores.metering.claims import CLAIM_LIFE, Claims, held_fingerprint
from meterwell.stores.metering.counters import Counter, Counters
from meterwell.stores.metering.heads import Head, Heads
from meterwell.stores.metering.log import Log, Segment, segment_name

_MAX_CHARACTERS = 80_000  # at four bytes each, a segment still fits an item
MAX_ROWS = 2000
_MAX_OTHER_WRITES = 4
_MAX_GROUP_CHARACTERS = 1000
# A head lists one group in 64, so 16 of them stand for about 1,000 counters. Past that the meter is left to the log.
_SAMPLE_ONE_IN = 64
_MAX_SAMPLED = 16
_MAX_COUNTERS_PER_TYPE = 32
_FOLLOW_UP_WITHIN = timedelta(minutes=1)

Reader = Callable[[Event], tuple[Group, Decimal] | None]


class Arrival(NamedTuple):
    event: Event
    fingerprint: str
    received: datetime | None = None
    """None for an event that comes from an alias's log, which does not keep it."""


class CountedMeters:
    """The meters to keep counters for. Any other meter is worked out from the log, so leaving one out is safe."""

    def __init__(self, meters: Sequence[Meter]) -> None:
        self.by_type: dict[str, dict[str, Reader]] = defaultdict(dict)
        for meter in meters:
            if meter.additive and len(self.by_type[meter.event]) < _MAX_COUNTERS_PER_TYPE:
                self.by_type[meter.event][meter.key] = Aggregator(meter).read
        self.keys = {key for readers in self.by_type.values() for key in readers}


NO_COUNTERS = CountedMeters(())


@dataclass(frozen=True)
class Committed:
    head: Head
    events: int


@dataclass(frozen=True)
class Duplicates:
    """These positions were counted before, and nothing was written. Each says whether its content differs."""

    positions: Mapping[int, bool]


@dataclass(frozen=True)
class Refused:
    """DynamoDB will never take this transaction as it is."""

    events: int
    reason: str


@dataclass(frozen=True)
class Contended:
    """A stale head, a conflict or a throttle. Nothing was written."""

    reasons: frozenset[str]


@dataclass
class _Batch:
    """As many events as fit one transaction."""

    counted: dict[str, int]
    sampled: dict[str, frozenset[str]]
    claiming: bool
    voided_by: str | None
    events: int = 0
    hours: dict[int, list[Event]] = field(default_factory=dict)
    counters: dict[tuple[str, Group], Counter] = field(default_factory=dict)
    characters: int = 0

    @classmethod
    def of(
        cls,
        head: Head,
        events: Iterable[Event],
        readers: CountedMeters,
        *,
        claiming: bool,
        voided_by: str | None = None,
    ) -> "_Batch":
        # A counter is whole only if every commit of the day has added to it.
        counted = {key: head.counted.get(key, 0) for key in readers.keys if not head.seq or key in head.counted}
        batch = cls(counted, dict(head.sampled), claiming, voided_by)
        for event in events:
            if not batch.take(event, readers.by_type.get(event.type, {})):
                break
        return batch

    @property
    def sign(self) -> int:
        return -1 if self.voided_by else 1

    def take(self, event: Event, readers: Mapping[str, Reader]) -> bool:
        hour = event.time.hour
        values = {
            (key, found[0]): found[1] for key, read in readers.items() if key in self.counted and (found := read(event))
        }
        new = [counter for counter in values if counter not in self.counters]
        others = self.events + 1 if self.claiming else _MAX_OTHER_WRITES
        actions = 1 + others + len(self.hours) + len(self.counters) + (hour not in self.hours) + len(new)
        texts = (event.id, event.type, event.taken_from, *event.properties, *event.properties.values())
        self.characters += sum(map(len, texts))
        full = actions > MAX_ACTIONS or self.characters > _MAX_CHARACTERS or self.events >= MAX_ROWS
        # A void never parts an event from its adjustments, which follow it and need no action of their own.
        if self.events and full and not (self.voided_by and event.adjusts):
            return False
        self.events += 1
        self.hours.setdefault(hour, []).append(event)
        for counter, value in values.items():
            self.counted[counter[0]] += self.sign
            signed = EXACT.minus(value) if self.voided_by else value
            self.counters.setdefault(counter, Counter()).add(hour, signed, self.sign)
        for key, group in new:
            if group and self._runs_away(key, group):
                del self.counted[key]
        return True

    def _runs_away(self, key: str, group: Group) -> bool:
        mark = zlib.crc32(digest(group).encode())
        if mark % _SAMPLE_ONE_IN == 0:
            self.sampled[key] = self.sampled.get(key, frozenset()) | {f"{mark >> 8:x}"}
        too_long = sum(len(value or "") for value in group) > _MAX_GROUP_CHARACTERS
        return too_long or len(self.sampled.get(key, ())) > _MAX_SAMPLED


class Counting:
    def __init__(self, client: Any, claims: Claims, counters: Counters, log: Log, heads: Heads) -> None:
        self._client, self._claims, self._counters, self._log, self._heads = client, claims, counters, log, heads

    def commit(
        self, head: Head, arrivals: Sequence[Arrival], readers: CountedMeters, now: datetime
    ) -> Committed | Duplicates | Refused | Contended:
        """Try to count as many of the first arrivals as fit one transaction. Their ids must be distinct."""
        batch = _Batch.of(head, (each.event for each in arrivals), readers, claiming=True)
        after, writes = self._writes(head, batch, now)
        partition, taken, expires = head.partition, arrivals[: batch.events], to_micros(now + CLAIM_LIFE) // 10**6
        segments = {hour: f"{partition.lane:02d}#{segment_name(partition, hour, after.seq)}" for hour in batch.hours}
        claims = [self._claims.claim(event, mark, segments[event.time.hour], expires) for event, mark, _ in taken]
        try:
            self._client.transact_write_items(TransactItems=[*claims, *writes])
        except ClientError as error:
            return _duplicates(error, taken) or _failure(error, batch.events)
        return Committed(after, batch.events)

    def correct(
        self,
        head: Head,
        events: Iterable[Event],
        readers: CountedMeters,
        now: datetime,
        *,
        voided_by: str | None,
        also: Callable[[int], Sequence[Write]],
    ) -> Committed | Refused | Contended:
        """Try to void as many of the first events as fit, or with no `voided_by` to add adjustments.

        The events to void must stand as of `head`. `also` gives the writes that record how many were taken.
        """
        batch = _Batch.of(head, events, readers, claiming=False, voided_by=voided_by)
        after, writes = self._writes(head, batch, now)
        try:
            self._client.transact_write_items(TransactItems=[*also(batch.events), *writes])
        except ClientError as error:
            return _failure(error, batch.events)
        return Committed(after, batch.events)

    def _writes(self, head: Head, batch: _Batch, now: datetime) -> tuple[Head, list[Write]]:
        sampled = {key: marks for key, marks in batch.sampled.items() if key in batch.counted}
        changed = replace(head, events=head.events + batch.sign * batch.events, counted=batch.counted, sampled=sampled)
        after, step = self._heads.step(changed, batch.hours, now + _FOLLOW_UP_WITHIN)
        return after, [
            *(
                self._counters.add(head.partition, key, group, after.seq, counter)
                for (key, group), counter in batch.counters.items()
                if key in batch.counted
            ),
            *(
                self._log.append(head.partition, Segment(hour, after.seq, events, batch.voided_by))
                for hour, events in batch.hours.items()
            ),
            step,
        ]


def _duplicates(error: ClientError, arrivals: Sequence[Arrival]) -> Duplicates | None:
    """Only a failed condition on a claim means "duplicate". Throttles and conflicts cancel a transaction too."""
    reasons: list[Any] = error.response.get("CancellationReasons", [])
    duplicates = {
        position: held_fingerprint(reasons[position].get("Item", {})) not in (None, arrival.fingerprint)
        for position, (arrival, code) in enumerate(zip(arrivals, cancellation_codes(error), strict=False))
        if code == "ConditionalCheckFailed"
    }
    return Duplicates(duplicates) if duplicates else None


def _failure(error: ClientError, events: int) -> Refused | Contended:
    codes = cancellation_codes(error)
    if "ValidationError" in codes or error.response["Error"]["Code"] == "ValidationException":
        return Refused(events, str(error))
    if codes:
        return Contended(frozenset(codes) - {"None"})
    raise error
