"""The transaction that counts events exactly once: their claims and their head, and whatever no longer fits the head.

The commits of several partitions can share one. A correction commits in the same way, without claims: a voided event
keeps its own, so a resend stays a duplicate.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple

from botocore.exceptions import ClientError

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.instants import to_micros
from meterwell.metering.events import Event
from meterwell.metering.headroom import RATED_WITHIN
from meterwell.stores.aws.table import Write
from meterwell.stores.metering.claims import CLAIM_LIFE, Claims, held_fingerprint
from meterwell.stores.metering.commit_batch import Batch, CountedMeters
from meterwell.stores.metering.counters import BufferedCounters, Counters
from meterwell.stores.metering.event_rows import compressed, to_rows
from meterwell.stores.metering.headroom import StoredHeadroom
from meterwell.stores.metering.heads import Head, Heads, due_no_later_than, room_for_rows, stepped
from meterwell.stores.metering.log import CountedRows, Log, Segment, segment_name

_FOLLOW_UP_WITHIN = timedelta(minutes=1)
MAX_BUFFERED_COUNTERS = 24
_MAX_BUFFERED_COUNTER_BYTES = 320
MAX_BUFFERED_EVENTS = 40
"""In one commit. More would hardly ever fit the head, so no time is spent on trying."""


class Arrival(NamedTuple):
    event: Event
    fingerprint: str
    received: datetime | None = None
    """None for an event that comes from an alias's log, which does not keep it."""


@dataclass(frozen=True)
class Commit:
    """One partition's part of a transaction. The claims come first."""

    head: Head
    arrivals: Sequence[Arrival]
    writes: Sequence[Write]
    characters: int
    within_headroom: bool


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


@dataclass(frozen=True)
class Bystander:
    """Nothing was written, because of another commit in the transaction."""


Outcome = Committed | Duplicates | Refused | Contended | Bystander


class Counting:
    def __init__(self, client: Any, claims: Claims, counters: Counters, log: Log, heads: Heads) -> None:
        self._client, self._claims, self._counters, self._log, self._heads = client, claims, counters, log, heads

    def prepare(
        self,
        head: Head,
        arrivals: Sequence[Arrival],
        readers: CountedMeters,
        headroom: StoredHeadroom | None,
        now: datetime,
    ) -> Commit:
        """For as many of the first arrivals as fit one transaction. Their ids must be distinct."""
        batch = Batch.of(head, (each.event for each in arrivals), readers, claiming=True)
        after, taken = _after(head, batch), arrivals[: batch.events]
        quiet = headroom is not None and headroom.allows(after, {each.event.type for each in taken}, batch.lowered, now)
        quiet = quiet and headroom is not None and batch.failed.isdisjoint(headroom.headroom.formulas)
        after, writes = self._writes(after, batch, now + (RATED_WITHIN if quiet else _FOLLOW_UP_WITHIN))
        partition, expires = head.partition, to_micros(now + CLAIM_LIFE) // 10**6
        segments = {hour: f"{partition.lane:02d}#{segment_name(partition, hour, after.seq)}" for hour in batch.hours}
        claims = [self._claims.claim(event, mark, segments[event.time.hour], expires) for event, mark, _ in taken]
        return Commit(after, taken, [*claims, *writes], batch.characters, quiet)

    def commit(self, commits: Sequence[Commit]) -> list[Outcome]:
        """All or nothing. No two may be of one partition, or claim one event."""
        try:
            self._client.transact_write_items(TransactItems=[write for each in commits for write in each.writes])
        except ClientError as error:
            reasons = iter(_reasons(error))
            own = [(each.arrivals, list(islice(reasons, len(each.writes)))) for each in commits]
            return [_duplicates(why, taken) or _failure(error, why, len(taken)) or Bystander() for taken, why in own]
        return [Committed(each.head, len(each.arrivals)) for each in commits]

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
        batch = Batch.of(head, events, readers, claiming=False, voided_by=voided_by)
        after, writes = self._writes(_after(head, batch), batch, now + _FOLLOW_UP_WITHIN)
        try:
            self._client.transact_write_items(TransactItems=[*also(batch.events), *writes])
        except ClientError as error:
            return _failure(error, _reasons(error), batch.events) or Contended(frozenset())
        return Committed(after, batch.events)

    def _writes(self, head: Head, batch: Batch, due_at: datetime) -> tuple[Head, list[Write]]:
        head, counters = self._with_counters(due_no_later_than(head, due_at), batch)
        head, segments = self._with_rows(head, batch)
        return head, [*counters, *segments, self._heads.put(head)]

    def _with_counters(self, head: Head, batch: Batch) -> tuple[Head, list[Write]]:
        counters = {name: counter for name, counter in batch.buffered.counters.items() if name[0] in batch.counted}
        if len(counters) <= MAX_BUFFERED_COUNTERS:
            buffered = BufferedCounters(batch.buffered.written, counters).dump()
            if len(buffered) <= _MAX_BUFFERED_COUNTER_BYTES:
                return replace(head, buffered_counters=buffered), []
        return head, [self._counters.add(head.partition, *name, head.seq, each) for name, each in counters.items()]

    def _with_rows(self, head: Head, batch: Batch) -> tuple[Head, list[Write]]:
        partition, log = head.partition, self._log
        if not batch.claiming:
            segments = (Segment(hour, head.seq, events, batch.voided_by) for hour, events in batch.hours.items())
            return head, [
                *log.append(partition, batch.rows),
                *(log.append_correction(partition, each) for each in segments),
            ]
        rows = [*batch.rows, *(CountedRows(hour, head.seq, to_rows(events)) for hour, events in batch.hours.items())]
        if batch.events <= MAX_BUFFERED_EVENTS and len(buffered := compressed(rows)) <= room_for_rows(head):
            return replace(head, buffered_rows=buffered), []
        return head, list(log.append(partition, rows))


def _after(head: Head, batch: Batch) -> Head:
    """With empty buffers."""
    totals = None if head.totals is None else dict(head.totals)
    if totals is not None:
        totals |= {key: EXACT.add(totals.get(key, ZERO), gain) for key, gain in batch.gains.items()}
    return replace(
        stepped(head, batch.hours),
        events=head.events + batch.sign * batch.events,
        counted=batch.counted,
        sampled={key: marks for key, marks in batch.sampled.items() if key in batch.counted},
        totals=totals and {key: total for key, total in totals.items() if key in batch.counted},
        failed=head.failed.union(batch.failed).intersection(batch.counted),
        buffered_rows=b"",
        buffered_counters=b"",
    )


def _reasons(error: ClientError) -> list[Any]:
    """One for each action, or none for a request that is invalid as a whole. Any other error is raised again."""
    reasons: list[Any] = error.response.get("CancellationReasons", [])
    if not any(map(_blamed, reasons)) and error.response["Error"]["Code"] != "ValidationException":
        raise error
    return reasons


def _blamed(reason: Any) -> bool:
    return bool(reason.get("Code", "None") != "None")


def _duplicates(reasons: Sequence[Any], arrivals: Sequence[Arrival]) -> Duplicates | None:
    """Only a failed condition on a claim means "duplicate". Throttles and conflicts cancel a transaction too."""
    duplicates = {
        position: held_fingerprint(reason.get("Item", {})) not in (None, arrival.fingerprint)
        for position, (arrival, reason) in enumerate(zip(arrivals, reasons, strict=False))
        if reason.get("Code") == "ConditionalCheckFailed"
    }
    return Duplicates(duplicates) if duplicates else None


def _failure(error: ClientError, reasons: Sequence[Any], events: int) -> Refused | Contended | None:
    codes = frozenset(reason["Code"] for reason in reasons if _blamed(reason))
    if "ValidationError" in codes or not reasons:
        return Refused(events, str(error))
    return Contended(codes) if codes else None
