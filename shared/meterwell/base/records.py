"""The base of every frozen, typed value, and the field types that keep its JSON exact."""

import base64
import hashlib
import json
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, WithJsonSchema

from meterwell.base.instants import format_instant, parse_instant


class Record(BaseModel):
    # Schemas are built on first use, so that a function pays at cold start only for the records it handles.
    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, validate_by_name=True, serialize_by_alias=True
    )

    def but(self, **changes: Any) -> Self:
        """A copy with some fields replaced."""
        return self.model_copy(update=changes)


T = TypeVar("T")


class Page(Record, Generic[T]):
    data: list[T]
    next: str | None = None


UNLESS_EMPTY = Field(exclude_if=lambda value: not value)
"""Leaves a field out of the JSON of a record that has no use for it."""

DECIMAL_TEXT = PlainSerializer(lambda value: format(value, "f"), return_type=str, when_used="json")

Figure = Annotated[Decimal, DECIMAL_TEXT]
"""An amount or a quantity that Meterwell worked out. In JSON it is a string."""

Instant = Annotated[
    datetime,
    PlainValidator(parse_instant),
    PlainSerializer(format_instant, return_type=str, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]


def digest(*parts: object, length: int = 16) -> str:
    """A short, stable name for some JSON values. Stored keys depend on it, so it can never change."""
    hashed = hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).digest()
    needed = hashed[: -(-length // 8) * 5]  # five bytes make eight characters, and encoding is the slow part
    return base64.b32encode(needed).decode().lower()[:length]
