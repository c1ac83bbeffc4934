"""Sorts a batch of raw events into the good and the refused. Every way in shares it."""

import json
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from meterwell.base.redaction import redacted
from meterwell.metering.events import BadEvent, Event, check_age, parse_event
from meterwell.metering.responses import RejectedBatch, RejectedEvent, Rejection

_KEPT_PER_BATCH = 20
_KEPT_CHARACTERS = 2000


class ValidatedBatch(NamedTuple):
    events: list[Event]
    rejected: list[Rejection]


def validate_batch(batch: Sequence[object], now: datetime, max_age: timedelta) -> ValidatedBatch:
    events, rejected = [], []
    for index, raw in enumerate(batch):
        try:
            event = parse_event(raw, now)
            check_age(event, now, max_age)
            events.append(event)
        except BadEvent as error:
            rejected.append(Rejection(index=index, id=_id_of(raw), error=str(error)))
    return ValidatedBatch(events, rejected)


def batch_in(document: object) -> list[object] | None:
    """The events of an event, an array or an envelope. None for anything else."""
    if isinstance(document, dict):
        document = document["events"] if document.keys() == {"events"} else [document]
    return document if isinstance(document, list) else None


def sample_rejected(
    batch: Sequence[object], rejected: Sequence[Rejection], source: Literal["api", "stream"], now: datetime
) -> RejectedBatch:
    shown = tuple(
        RejectedEvent(**dict(each.but(id=each.id and redacted(each.id))), event=_written(batch[each.index]))
        for each in rejected[:_KEPT_PER_BATCH]
    )
    return RejectedBatch(time=now, source=source, count=len(rejected), events=shown)


def _written(raw: object) -> str:
    """A producer that sends its key as a field is refused, and must not leave it for readers to find."""
    try:
        return redacted(json.dumps(raw, default=str)[: 2 * _KEPT_CHARACTERS])[:_KEPT_CHARACTERS]
    except RecursionError:
        return "(nested too deeply to show)"


def _id_of(raw: object) -> str | None:
    id = raw.get("id") if isinstance(raw, dict) else None
    return str(id)[:256].encode(errors="replace").decode() if isinstance(id, str | int) else None
