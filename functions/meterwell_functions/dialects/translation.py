"""Takes events in another product's words, and says what became of them in the same words."""

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from meterwell.base.decimals import quoted
from meterwell.metering.batches import ValidatedBatch, validate_batch
from meterwell.metering.events import MAX_NAME_LENGTH, BadEvent, Event
from meterwell.metering.responses import Receipt, Rejection
from meterwell.services.metering.ingest import ingest
from meterwell.stores.backend import Backend

Fields = Mapping[str, str]
"""A dialect's name for each of our fields."""


class Translated(NamedTuple):
    event: dict[str, object]
    fields: Fields


class Outcome(NamedTuple):
    receipt: Receipt
    events: list[Event]
    """The valid events, as they go on the stream."""


def take(
    backend: Backend,
    batch: Sequence[object],
    translate: Callable[[dict[str, Any]], Translated],
    id_field: str,
    *,
    all_or_none: bool = False,
) -> Outcome:
    """`translate` may raise BadEvent. Like ours, its message starts with the field that is wrong."""
    events: list[Event] = []

    def screen_translated(given: Sequence[object], now: datetime, max_age: timedelta) -> ValidatedBatch:
        rejected = []
        for index, raw in enumerate(given):
            try:
                events.append(_event(raw, translate, now, max_age))
            except BadEvent as error:
                rejected.append(Rejection(index=index, id=name_in(raw, id_field), error=str(error)))
        return ValidatedBatch(events, rejected)

    return Outcome(ingest(backend, batch, all_or_none=all_or_none, validate=screen_translated), events)


def _event(raw: object, translate: Callable[[dict[str, Any]], Translated], now: datetime, max_age: timedelta) -> Event:
    if not isinstance(raw, dict):
        raise BadEvent(f"event must be an object, not {quoted(raw)}")
    event, fields = translate(raw)
    events, rejected = validate_batch([event], now, max_age)
    if rejected:
        ours, _, cause = rejected[0].error.partition(" ")
        raise BadEvent(f"{fields.get(ours, ours)} {cause}")
    return events[0]


def renamed(raw: Mapping[str, object], fields: Fields, **replaced: object) -> Translated:
    return Translated({ours: raw.get(theirs) for ours, theirs in fields.items()} | replaced, fields)


def refuse_unknown_keys(raw: Mapping[str, object], known: Collection[str]) -> None:
    """A misspelt quantity or time would otherwise be billed as the default."""
    if unknown := raw.keys() - set(known):
        raise BadEvent(f"{quoted(min(unknown))} is not a known key; the keys here are {', '.join(known)}")


def name_in(raw: object, key: str) -> str | None:
    """A field's value, if it could be the name of something."""
    value = raw.get(key) if isinstance(raw, dict) else None
    name = str(value) if type(value) in (str, int) else ""
    return name.encode(errors="replace").decode() if 0 < len(name) <= MAX_NAME_LENGTH else None


def field_of(rejection: Rejection, fields: Collection[str]) -> str | None:
    first = rejection.error.partition(" ")[0]
    return first if first in fields else None
