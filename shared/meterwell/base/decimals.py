"""Exact numbers: reading them, writing them, and keeping floats and the 28-digit default context away."""

import json
import re
import sys
from collections.abc import Callable, Iterable
from decimal import MAX_PREC, ROUND_HALF_EVEN, Context, Decimal, InvalidOperation
from fractions import Fraction
from functools import reduce
from typing import Any, NoReturn

from meterwell.base.redaction import redacted

EXACT = Context(prec=MAX_PREC, rounding=ROUND_HALF_EVEN)
"""Adds, subtracts and multiplies without rounding. Division belongs to `Fraction`."""

ZERO = Decimal(0)
ONE = Decimal(1)
WHOLE_DIGITS = 20
QUANTITY_PLACES = 12
EXACT_PLACES = 18

_NUMERAL = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][+-]?[0-9]{1,9})?")
_LIMIT = 10**WHOLE_DIGITS
_QUANTUM = Decimal(1).scaleb(-QUANTITY_PLACES)


def parse_decimal(value: object) -> Decimal:
    """Read a number or its text. Raises ValueError, worded for the user."""
    if isinstance(value, float):
        raise ValueError("must be a decimal or a string; a float has already lost digits")
    if isinstance(value, str) and _NUMERAL.fullmatch(value.strip()):
        value = Decimal(value)
    if isinstance(value, bool) or not isinstance(value, int | Decimal) or not Decimal(value).is_finite():
        raise ValueError(f"must be a decimal number such as 12.5, not {quoted(value)}")
    if not -_LIMIT < value < _LIMIT:
        raise ValueError(f"may have at most {WHOLE_DIGITS} digits before the point")
    return Decimal(value)


def parse_quantity(value: object) -> Decimal:
    """Read a quantity, rounding half even beyond 12 places."""
    if type(value) is int and -_LIMIT < value < _LIMIT:
        return Decimal(value)
    if type(value) is Decimal and value.is_finite() and value.adjusted() < WHOLE_DIGITS - 1:
        return EXACT.quantize(value, _QUANTUM).normalize(EXACT)  # too small for rounding to reach the limit
    return parse_decimal(EXACT.quantize(parse_decimal(value), _QUANTUM).normalize(EXACT))


def to_decimal(value: Fraction | Decimal | int, places: int = EXACT_PLACES) -> Decimal:
    """The nearest decimal with at most so many places, without trailing zeros."""
    return Decimal(plain(Decimal(round(Fraction(value) * 10**places)).scaleb(-places, EXACT)))


def plain(value: Decimal) -> str:
    """The one spelling of a number: no exponent, no trailing zeros and no negative zero."""
    return format(value.normalize(EXACT), "f") if value else "0"


def total(values: Iterable[Decimal], start: Decimal = ZERO) -> Decimal:
    return reduce(EXACT.add, values, start)


def quoted(value: object) -> str:
    """A user's value, short enough to repeat in an error."""
    try:
        shown = ascii(value) if isinstance(value, str) and not value.isprintable() else repr(value)
    except RecursionError:
        return "a value that is nested too deeply"
    shown = redacted((str(value) if isinstance(value, Decimal) else shown)[:500])
    return shown if len(shown) <= 60 else f"{shown[:57]}..."


class _NotANumber(ValueError):
    pass


def _refuse_constant(name: str) -> NoReturn:
    raise _NotANumber(f"{name} is not a JSON number")


_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=_refuse_constant)
scan_json: Callable[[str, int], tuple[Any, int]] = _DECODER.scan_once  # type: ignore[attr-defined]
"""The value that starts at a position, and where it ends. Unlike `parse_json`, it words no error."""


def parse_json(text: str) -> Any:
    """Read JSON with every digit kept. Raises ValueError."""
    try:
        return _DECODER.decode(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except InvalidOperation:
        raise ValueError("a number's exponent is out of range") from None
    except (json.JSONDecodeError, _NotANumber):
        raise
    except ValueError:  # Python's own message tells a programmer how to raise the limit
        raise ValueError(f"a whole number has more than {sys.get_int_max_str_digits():,} digits") from None
