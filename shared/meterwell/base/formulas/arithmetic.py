"""Exact arithmetic on pairs of whole numbers. It runs for every event, and `Fraction` takes five times as long."""

import re
from decimal import Decimal
from math import gcd

from meterwell.base.decimals import EXACT, QUANTITY_PLACES, WHOLE_DIGITS
from meterwell.base.formulas.errors import FormulaFailed

Ratio = tuple[int, int]
"""A numerator and a denominator above zero, not always in lowest terms."""

MAX_DIGITS = 200
MAX_PLACES = 20
_LIMIT = 10**MAX_DIGITS
_RESULT_LIMIT = 10**WHOLE_DIGITS
_SCALE = 10**QUANTITY_PLACES
_NUMERAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*+)\.?+([0-9]*+)(?:[eE]([+-]?[0-9]{1,9}))?")
_TOO_LONG = f"a number in it needs more than {MAX_DIGITS} digits"
_BY_ZERO = "it divides by zero"


def read(text: str) -> Ratio | None:
    """The number that a text spells, if it spells one."""
    whole, _, places = text.partition(".")
    digits = whole + places
    if digits.isdigit() and digits.isascii() and len(digits) < MAX_DIGITS:
        return int(digits), 10 ** len(places)
    if not (match := _NUMERAL.fullmatch(text.strip())):
        return None
    sign, whole, places, exponent = match.groups("0")
    shift = int(exponent) - len(places)
    if len(whole + places) > MAX_DIGITS or abs(shift) > MAX_DIGITS:
        raise FormulaFailed(_TOO_LONG)
    return _bounded(int(sign + whole + places) * 10 ** max(shift, 0), 10 ** max(-shift, 0))


def _bounded(top: int, bottom: int) -> Ratio:
    if bottom < _LIMIT and abs(top) < _LIMIT:
        return top, bottom
    common = gcd(top, bottom)
    if max(abs(top), bottom) // common >= _LIMIT:
        raise FormulaFailed(_TOO_LONG)
    return top // common, bottom // common


def add(a: Ratio, b: Ratio) -> Ratio:
    return _bounded(a[0] * b[1] + b[0] * a[1], a[1] * b[1])


def subtract(a: Ratio, b: Ratio) -> Ratio:
    return _bounded(a[0] * b[1] - b[0] * a[1], a[1] * b[1])


def multiply(a: Ratio, b: Ratio) -> Ratio:
    return _bounded(a[0] * b[0], a[1] * b[1])


def divide(a: Ratio, b: Ratio) -> Ratio:
    if b[0] > 0:
        return _bounded(a[0] * b[1], a[1] * b[0])
    if not b[0]:
        raise FormulaFailed(_BY_ZERO)
    return _bounded(-a[0] * b[1], -a[1] * b[0])


def floor_divide(a: Ratio, b: Ratio) -> Ratio:
    return floor(divide(a, b))


def remainder(a: Ratio, b: Ratio) -> Ratio:
    """It has the divisor's sign."""
    if not b[0]:
        raise FormulaFailed(_BY_ZERO)
    return _bounded(a[0] * b[1] % (b[0] * a[1]), a[1] * b[1])


def negative(a: Ratio) -> Ratio:
    return -a[0], a[1]


def absolute(a: Ratio) -> Ratio:
    return abs(a[0]), a[1]


def floor(a: Ratio) -> Ratio:
    return a[0] // a[1], 1


def ceil(a: Ratio) -> Ratio:
    return -(-a[0] // a[1]), 1


def least(a: Ratio, b: Ratio) -> Ratio:
    return a if a[0] * b[1] <= b[0] * a[1] else b


def greatest(a: Ratio, b: Ratio) -> Ratio:
    return a if a[0] * b[1] >= b[0] * a[1] else b


def round_half_up(a: Ratio, places: Ratio = (0, 1)) -> Ratio:
    """A half goes away from zero, as it does in money."""
    count, rest = divmod(places[0], places[1])
    if rest or abs(count) > MAX_PLACES:
        raise FormulaFailed(f"`round` takes a whole number of places from -{MAX_PLACES} to {MAX_PLACES}")
    up, down = 10 ** max(count, 0), 10 ** max(-count, 0)
    steps = (2 * abs(a[0]) * up + a[1] * down) // (2 * a[1] * down)
    return _bounded((steps if a[0] > 0 else -steps) * down, up)


def as_quantity(a: Ratio) -> Decimal:
    """Rounded half even to a quantity's places."""
    top, bottom = a
    if bottom == 1 and abs(top) < _RESULT_LIMIT:
        return Decimal(top)
    steps, rest = divmod(top * _SCALE, bottom)
    if 2 * rest + (steps & 1) > bottom:
        steps += 1
    if abs(steps) >= _RESULT_LIMIT * _SCALE:
        raise FormulaFailed(f"its result has more than {WHOLE_DIGITS} digits before the point")
    return EXACT.divide(steps, _SCALE)  # exact, and without trailing zeros after the point
