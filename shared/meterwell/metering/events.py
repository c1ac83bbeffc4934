"""A usage event, and the checks that input passes to become one.

This runs once per event, so it is written by hand rather than with pydantic.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple, TypeVar

from meterwell.base.decimals import ONE, parse_quantity, quoted
from meterwell.base.instants import format_instant, parse_instant
from meterwell.catalog.fields import as_text

MAX_AGE = timedelta(days=35)
MAX_BACKFILL_AGE = timedelta(days=365)
MAX_LEAD = timedelta(hours=1)
MAX_NAME_LENGTH = 256
MAX_PROPERTIES = 64
MAX_EVENT_BYTES = 16 * 1024
MAX_NESTING = 8
PROBE_CUSTOMER = " meterwell doctor "
"""No id or alias may start or end with a space, so nothing can ever bill this name."""

_TOO_MANY = "may number at most {:,}"
_TOO_DEEP = f"may be nested at most {MAX_NESTING} deep"
_KEYS = frozenset(("id", "customer", "type", "time", "quantity", "properties"))
T = TypeVar("T")


class Event(NamedTuple):
    id: str
    customer: str
    type: str
    time: datetime
    quantity: Decimal
    properties: Mapping[str, str]
    """Values are text, and nested objects are flattened to names such as `usage.tokens`."""
    adjusts: str = ""
    """Set on an adjustment, which a void by quantity writes and nobody can send: the one meter key that reads it."""
    taken_from: str = ""
    """The id of the event that an adjustment takes its units from, and is voided with. Old adjustments have none."""


new_event: Callable[[tuple[Any, ...]], Event] = partial(tuple.__new__, Event)
"""From all eight fields, in half the time that `Event(...)` takes."""


class BadEvent(ValueError):
    pass


def parse_event(raw: object, arrived: datetime | None) -> Event:
    """Raises BadEvent, naming the field and the cause. With no time of arrival, `time` is required."""
    if not isinstance(raw, dict):
        raise BadEvent(f"an event must be an object, not {quoted(raw)}")
    if not raw.keys() <= _KEYS:
        raise BadEvent(f"{quoted(min(raw.keys() - _KEYS))} is not a known key; put your own under `properties`")
    id, customer, kind = _name(raw, "id"), _name(raw, "customer"), _name(raw, "type")
    if (customer != customer.strip() and customer != PROBE_CUSTOMER) or kind != kind.strip():
        key = "type" if kind != kind.strip() else "customer"  # no configuration can name it, so nothing could bill it
        raise BadEvent(f"{key} cannot start or end with a space: {quoted(raw[key])}")
    time, quantity, given = raw.get("time"), raw.get("quantity"), raw.get("properties")
    time = arrived if time is None else _field("time", parse_instant, time)
    if time is None:
        raise BadEvent("time is required")
    properties = {} if given is None else _field("properties", _properties, given)
    _check_size("".join((id, customer, kind, *properties, *properties.values())))
    return Event(
        id, customer, kind, time, ONE if quantity is None else _field("quantity", parse_quantity, quantity), properties
    )


def parse_properties(given: object, most: int) -> dict[str, str]:
    """As an event holds them, but up to another number. Raises BadEvent."""
    return _field("properties", partial(_properties, most=most), given)


def check_age(event: Event, now: datetime, max_age: timedelta) -> None:
    """Claims expire, so an event older than the limit could be a resend that nothing would recognize."""
    if event.time < now - max_age:
        hint = "; a backfill may go back 365 days" if max_age < MAX_BACKFILL_AGE else ""
        raise BadEvent(f"time {format_instant(event.time)} is more than {max_age.days} days ago{hint}")
    if event.time > now + MAX_LEAD:
        raise BadEvent(f"time {format_instant(event.time)} is more than 1 hour after now, {format_instant(now)}")


def _field(name: str, parse: Callable[[Any], T], value: object) -> T:
    try:
        return parse(value)
    except ValueError as error:
        raise BadEvent(f"{name} {error}") from None


def _name(raw: dict[str, Any], key: str) -> str:
    value = raw.get(key)
    if type(value) is int:
        value = str(value)
    if type(value) is not str:
        raise BadEvent(f"{key} is required" if value is None else f"{key} must be a string, not {quoted(value)}")
    if not value or value.isspace():
        raise BadEvent(f"{key} cannot be empty")
    if len(value) > MAX_NAME_LENGTH:
        raise BadEvent(f"{key} may have at most {MAX_NAME_LENGTH} characters")
    return value


def _properties(given: object, prefix: str = "", depth: int = 1, most: int = MAX_PROPERTIES) -> dict[str, str]:
    if not isinstance(given, dict):
        raise ValueError(f"must be an object, not {quoted(given)}")
    flat: dict[str, str] = {}
    for name, value in given.items():
        if type(value) is str:
            flat[prefix + name] = value
        elif type(value) is int:
            flat[prefix + name] = str(value)
        elif isinstance(value, dict):
            flat |= _nested(value, f"{prefix}{name}.", depth + 1, len(flat), most)
        elif isinstance(value, list):
            _check_list_depth(value, depth + 1)
            flat[prefix + name] = json.dumps(value, default=as_text, separators=(",", ":"), sort_keys=True)
        elif value is not None:
            flat[prefix + name] = str(as_text(value))
    if len(flat) > most:
        raise ValueError(_TOO_MANY.format(most))
    return flat


def _nested(given: dict[str, object], prefix: str, depth: int, earlier: int, most: int) -> dict[str, str]:
    """Each name repeats the prefix, so a crowd under a long one is refused before it is spelt out."""
    if depth > MAX_NESTING:
        raise ValueError(_TOO_DEEP)
    if len(prefix) > MAX_EVENT_BYTES:
        raise ValueError(f"may hold at most {MAX_EVENT_BYTES} bytes of text")
    crowded = len(given) > most and sum(value is not None for value in given.values()) > most
    if crowded or earlier > most:
        raise ValueError(_TOO_MANY.format(most))
    return _properties(given, prefix, depth, most)


def _check_list_depth(values: Iterable[object], depth: int) -> None:
    if depth > MAX_NESTING:
        raise ValueError(_TOO_DEEP)
    for value in values:
        if isinstance(value, list | dict):
            _check_list_depth(value.values() if isinstance(value, dict) else value, depth + 1)


def _check_size(text: str) -> None:
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        raise BadEvent("the event holds half of a surrogate pair, which is not text") from None
    if size > MAX_EVENT_BYTES:
        raise BadEvent(f"the event holds {size} bytes of text, and may hold at most {MAX_EVENT_BYTES}")
