"""A short cut for the rows that large JSON files are made of: short, flat and without a fault.

It refuses nothing. Whatever it is not sure of is left to `parse_event`, with which a test compares it.
"""

from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from meterwell.base.decimals import parse_quantity, scan_json
from meterwell.catalog.fields import as_text
from meterwell.metering.events import MAX_NAME_LENGTH, MAX_PROPERTIES, Event, new_event

_LONGEST = 2000
"""So few ASCII characters cannot make too large an event, even if every property is a number such as 1e99."""
_MOST_NAMES = 100_000
_SMALL = {number: Decimal(number) for number in range(1000)}
_ABSENT = object()


def usual_row_reader() -> Callable[[str], Event | None]:
    names: set[str] = set()
    from_text = datetime.fromisoformat

    def sound(name: Any) -> bool:
        fits = type(name) is str and 0 < len(name) <= MAX_NAME_LENGTH and name == name.strip()
        if fits and len(names) < _MOST_NAMES:
            names.add(name)
        return fits

    def read(text: str) -> Event | None:
        try:
            raw, end = scan_json(text, 0)
            id, customer, kind, time = raw["id"], raw["customer"], raw["type"], from_text(raw["time"])
            quantity, properties = raw.pop("quantity", 1), raw.pop("properties", _ABSENT)
            quantity = (type(quantity) is int and _SMALL.get(quantity)) or parse_quantity(quantity)
            if properties is _ABSENT:
                properties = {}
            for name, value in properties.items():
                if type(value) is not str:
                    if type(value) not in (int, Decimal, bool):
                        return None
                    properties[name] = str(value) if type(value) is int else as_text(value)
            usual = (
                _LONGEST >= len(text) == end
                and text.isascii()
                and "\\" not in text
                and len(raw) == 4
                and len(properties) <= MAX_PROPERTIES
                and time.tzinfo is UTC
                and 2000 <= time.year < 2100
                and len(id.strip()) == len(id) <= MAX_NAME_LENGTH
                and id
                and (customer in names or sound(customer))
                and (kind in names or sound(kind))
            )
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, StopIteration):
            return None
        return new_event((id, customer, kind, time, quantity, properties, "", "")) if usual else None

    return read
