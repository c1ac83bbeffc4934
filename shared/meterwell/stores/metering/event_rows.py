"""An event as a compact JSON row, in stream records and in the log. Its customer is kept beside the rows."""

import json
import zlib
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from meterwell.base.instants import from_micros, to_micros
from meterwell.metering.events import Event

Row = tuple[str, str, int, str, dict[str, str]]
"""Id, type, Unix microseconds, quantity and properties."""

_ENCODER = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, check_circular=False)


def to_rows(events: Iterable[Event]) -> list[object]:
    return [(event.id, event.type, to_micros(event.time), f"{event.quantity:f}", event.properties) for event in events]


def from_rows(customer: str, rows: Iterable[Row]) -> list[Event]:
    return [
        Event(id, customer, type, from_micros(micros), Decimal(quantity), properties)
        for id, type, micros, quantity, properties in rows
    ]


def to_adjustment_rows(events: Iterable[Event]) -> list[object]:
    """Only the log holds these, and apart from its other rows, so that no stream record can be taken for one."""
    return [(event.adjusts, *to_rows([event]), event.taken_from) for event in events]


def from_adjustment_rows(customer: str, rows: Iterable[tuple[str, Row] | tuple[str, Row, str]]) -> list[Event]:
    return [Event(*from_rows(customer, [row])[0][:6], meter_key, *taken_from) for meter_key, row, *taken_from in rows]


def compact(document: object) -> bytes:
    return _ENCODER.encode(document).encode()


def compressed(document: object) -> bytes:
    return zlib.compress(compact(document))


def decompressed(content: bytes) -> Any:
    return json.loads(zlib.decompress(content))
