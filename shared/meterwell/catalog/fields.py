"""The field types of a configuration."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Annotated
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema

from meterwell.base.decimals import EXACT, EXACT_PLACES, parse_decimal, plain, quoted
from meterwell.base.money import minor_places
from meterwell.base.records import DECIMAL_TEXT
from meterwell.base.spelling import suggestion


def as_text(value: object) -> object:
    """Spell a number or a boolean as an event's property is spelt, so that `200` matches `"200"`."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, Decimal):
        # Spelling out 1e999999 would take a megabyte.
        return plain(value) if abs(value.adjusted()) < 100 else str(value)
    return str(value) if isinstance(value, int) else value


def _number(value: object) -> Decimal:
    number = parse_decimal(value)
    rounded = EXACT.quantize(number, Decimal(1).scaleb(-EXACT_PLACES))
    if number < 0:
        raise ValueError(f"cannot be negative, and is {quoted(number)}")
    if number != rounded:
        raise ValueError(f"may have at most {EXACT_PLACES} digits after the point")
    return Decimal(plain(number))


def _positive(value: Decimal) -> Decimal:
    if not value:
        raise ValueError("must be more than zero")
    return value


def _percent(value: Decimal) -> Decimal:
    if value > 100:
        raise ValueError("cannot be more than 100")
    return value


def _whole(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"must be a whole number, not {as_text(value)}")
    if not isinstance(value, Decimal):
        return value
    # Pydantic would make a fraction of it, and for 1e-999999999 never finish.
    if (whole := int(parse_decimal(value))) != value:
        raise ValueError(f"must be a whole number, not {quoted(value)}")
    return whole


def _countable(value: int) -> int:
    if not 0 <= value <= 10**9:
        raise ValueError("must be from 0 to 1,000,000,000")
    return value


def _name(value: object) -> object:
    if isinstance(value, str) and (value != value.strip() or not value.isprintable()):
        raise ValueError(f"cannot hold control characters, or start or end with a space: {quoted(value)}")
    return str(value) if type(value) is int else value


def _currency(code: str) -> str:
    try:
        minor_places(code.upper())
    except ValueError as error:
        import iso4217

        codes = (each.code for each in iso4217.Currency if each.exponent is not None)
        raise ValueError(f"{error}{suggestion(code, codes, 0.85)}") from None
    return code.upper()


_zones = cache(available_timezones)


def _zone(name: str) -> str:
    if name != "UTC" and (name not in _zones() or name == "localtime"):
        hint = suggestion(name, _zones() - {"localtime"}, 0.75)
        raise ValueError(f"must be an IANA time zone such as Europe/Paris, not {quoted(name)}{hint}")
    return name


def _day(value: object) -> date:
    try:
        return value if type(value) is date else date.fromisoformat(value if isinstance(value, str) else "")
    except ValueError:
        raise ValueError(f"must be a date such as 2026-01-05, not {quoted(value)}") from None


def refuse_repeats(what: str, names: Iterable[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{what} {', '.join(map(quoted, repeated))} is used more than once")


Id = Annotated[str, Field(min_length=1, max_length=128), BeforeValidator(_name)]
Name = Annotated[str, Field(min_length=1, max_length=256), BeforeValidator(_name)]
"""Something that events name too: a customer, an event type or a property."""
ItemIds = Annotated[tuple[Id, ...], Field(max_length=200)]
"""Of fees and charges."""
Text = Annotated[str, Field(min_length=1, max_length=500)]
PropertyValue = Annotated[
    str, Field(max_length=1024), BeforeValidator(as_text, json_schema_input_type=str | int | bool)
]
Number = Annotated[
    Decimal,
    PlainValidator(_number),
    DECIMAL_TEXT,
    WithJsonSchema({"type": ["string", "number"], "minimum": 0}, mode="validation"),
]
Percent = Annotated[Number, AfterValidator(_percent)]
Positive = Annotated[Number, AfterValidator(_positive)]
Whole = Annotated[int, BeforeValidator(_whole), AfterValidator(_countable)]
"""Its range is not a `Field(ge=, le=)`, which would replace the tighter bounds of any field that has this type."""
TrialDays = Annotated[Whole, Field(le=3660)]
Currency = Annotated[str, AfterValidator(_currency)]
Zone = Annotated[str, AfterValidator(_zone)]
Day = Annotated[date, BeforeValidator(_day)]
