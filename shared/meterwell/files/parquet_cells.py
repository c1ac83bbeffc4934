"""Parquet's values as a table's cells, with every digit. Importing this needs the `parquet` extra."""

import json
import math
import struct
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from typing import Any

import pyarrow
from pyarrow import types

from meterwell.base.decimals import EXACT, plain
from meterwell.base.instants import EPOCH
from meterwell.files.rows import BrokenRow, NestedCell, StoredNumber

_PLACES = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_FLOATS = {16: ("e", 2**11), 32: ("f", 2**24), 64: ("d", 2**53)}
"""By width, the code for `struct` and the number from which whole numbers are no longer all held."""


class _Unreadable(Exception):
    pass


def cells(array: Any) -> list[str]:
    """A null is an empty cell."""
    if types.is_string(array.type) or types.is_large_string(array.type):
        with suppress(UnicodeDecodeError):  # found again below, in its own row
            return [text or "" for text in array.to_pylist()]
    return [_cell(scalar) for scalar in array]


def _cell(scalar: Any) -> str:
    try:
        scalar = _unwrapped(scalar)
        if not scalar.is_valid:
            return ""
        return NestedCell(_json(scalar)) if types.is_nested(scalar.type) else _text(scalar)
    except _Unreadable as error:
        return BrokenRow(error)
    except UnicodeDecodeError:
        return BrokenRow("bytes that are not UTF-8")
    except OverflowError:
        return BrokenRow("a date that is out of range")


def _unwrapped(scalar: Any) -> Any:
    wrapped = isinstance(scalar, pyarrow.DictionaryScalar | pyarrow.ExtensionScalar)
    return scalar.value if wrapped and scalar.is_valid and scalar.type != pyarrow.uuid() else scalar


def _json(scalar: Any) -> str:
    scalar = _unwrapped(scalar)
    kind = scalar.type
    if not scalar.is_valid:
        return "null"
    if types.is_struct(kind):
        return _object([(field.name, scalar[index]) for index, field in enumerate(kind)])
    if types.is_map(kind):
        return _object([(_cell(pair[0]), pair[1]) for pair in scalar.values])
    if types.is_nested(kind):
        return f"[{','.join(map(_json, scalar.values))}]"
    bare = types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind) or types.is_boolean(kind)
    return _text(scalar) if bare else json.dumps(_text(scalar))


def _object(members: list[tuple[str, Any]]) -> str:
    if len({name for name, _ in members if not isinstance(name, BrokenRow)}) < len(members):
        raise _Unreadable("a map with a repeated or unreadable key")
    return "{" + ",".join(f"{json.dumps(name)}:{_json(value)}" for name, value in members) + "}"


def _text(scalar: Any) -> str:
    kind = scalar.type
    if types.is_timestamp(kind):
        seconds, rest = divmod(scalar.value, 10 ** _PLACES[kind.unit])
        moment = (EPOCH + timedelta(seconds=seconds)).replace(tzinfo=None).isoformat()
        fraction = f".{rest:0{_PLACES[kind.unit]}}".rstrip("0") if rest else ""
        return StoredNumber(moment + fraction + ("Z" if kind.tz else ""))  # one with a zone is stored in UTC
    if types.is_duration(kind):
        return StoredNumber(plain(Decimal(scalar.value).scaleb(-_PLACES[kind.unit], EXACT)))
    if types.is_time(kind):
        return str(scalar.cast(pyarrow.string()).as_py())
    return _spelled(scalar.as_py(), kind)


def _spelled(value: object, kind: Any) -> str:
    match value:
        case bool():
            return "true" if value else "false"
        case int() | Decimal():
            return StoredNumber(plain(Decimal(value)))
        case float():
            return _float(value, kind.bit_width)
        case bytes():
            return value.decode()
    return str(value)


def _float(value: float, bits: int) -> str:
    """The shortest decimal that is stored as this float, so that 0.1 is 0.1 at any width."""
    if not math.isfinite(value):
        raise _Unreadable("NaN" if math.isnan(value) else "infinity")
    code, whole_limit = _FLOATS[bits]
    number = Decimal(repr(value))
    for digits in range(1, 10) if bits < 64 else ():
        with suppress(OverflowError):
            if struct.pack(code, float(short := f"{value:.{digits}g}")) == struct.pack(code, value):
                number = Decimal(short)
                break
    # Such a number may have been a longer id. It is spelled as a spreadsheet would, which no id may be.
    return StoredNumber(plain(number) if abs(value) < whole_limit else f"{number.normalize(EXACT):E}")
