"""Currencies, and turning exact amounts into payable ones."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Literal

from meterwell.base.decimals import EXACT, quoted

Rounding = Literal["half_up", "half_even"]


@cache
def minor_places(currency: str) -> int:
    """The decimal places that ISO 4217 gives a currency. Raises ValueError if it gives none."""
    import iso4217  # parses its table when imported, which ingestion should not wait for

    places = {each.code: each.exponent for each in iso4217.Currency}.get(currency)
    if places is None:
        raise ValueError(f"must be an ISO 4217 currency code such as USD, not {quoted(currency)}")
    return places


def minor_unit(currency: str) -> Fraction:
    return Fraction(1, 10 ** minor_places(currency))


def from_minor(units: int, currency: str) -> Decimal:
    return Decimal(units).scaleb(-minor_places(currency), EXACT)


def round_money(amount: Fraction | Decimal | int, currency: str, rounding: Rounding = "half_up") -> Decimal:
    """Round to the currency's minor unit. Half up goes away from zero, so a credit mirrors its charge."""
    units = Fraction(amount) * 10 ** minor_places(currency)
    if rounding == "half_even":
        return from_minor(round(units), currency)
    whole = math.floor(abs(units) + Fraction(1, 2))
    return from_minor(whole if units >= 0 else -whole, currency)


def apportion(amounts: Sequence[Fraction], rounded_total: Decimal, currency: str) -> list[Decimal]:
    """Round each amount up or down, by largest remainder, so that together they make their rounded total."""
    scale = 10 ** minor_places(currency)
    units = [math.floor(amount * scale) for amount in amounts]
    spare = int(Fraction(rounded_total) * scale) - sum(units)
    if not 0 <= spare <= len(units):
        raise ValueError(f"{rounded_total} is not a rounding of the sum of these amounts")
    for index in sorted(range(len(units)), key=lambda i: units[i] - amounts[i] * scale)[:spare]:
        units[index] += 1
    return [from_minor(unit, currency) for unit in units]
