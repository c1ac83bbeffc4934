"""The formulas that are drawn, each with what it means in plain Python. The model parses none."""

from collections.abc import Callable
from fractions import Fraction
from math import ceil, floor
from typing import Any

from soak.lifetimes.model.facts import Document

Formula = Callable[[Document], Any]
"""Takes an event's names. Raises one of `FAILURES` where the formula cannot be worked out."""
FAILURES = (KeyError, ValueError, ZeroDivisionError)


def _half_up(value: Fraction, places: int) -> Fraction:
    return Fraction(floor(value * 10**places + Fraction(1, 2)), 10**places)


EXPRESSIONS: dict[str, Formula] = {
    "quantity * ceil(seconds / 60) / 3": lambda e: e["quantity"] * ceil(Fraction(e["seconds"]) / 60) / 3,
    "round(quantity * 60 / seconds, 1)": lambda e: _half_up(e["quantity"] * 60 / Fraction(e["seconds"]), 1),
    "max(quantity - default(usage.cached, 0), 5) * (2 if type == 'talk' else 1)": lambda e: (
        max(e["quantity"] - e.get("usage", {}).get("cached", 0), 5) * (2 if e["type"] == "talk" else 1)
    ),
    "quantity // 7 + abs(seconds % 60 - 30)": lambda e: e["quantity"] // 7 + abs(Fraction(e["seconds"]) % 60 - 30),
}
CONDITIONS: dict[str, Formula] = {
    "status < 500": lambda e: Fraction(e["status"]) < 500,
    "seconds > 0 and not status in [429, 503]": lambda e: (
        Fraction(e["seconds"]) > 0 and Fraction(e["status"]) not in (429, 503)
    ),
}
ZONES: dict[str, Formula] = {
    "'far' if startswith(to, '+1907') else 'near'": lambda e: "far" if e["to"].startswith("+1907") else "near",
    "'near' if quantity <= 100 or prop('user') == 'u' else 'far'": lambda e: (
        "near" if e["quantity"] <= 100 or e["user"] == "u" else "far"
    ),
}
BUCKET_EXPRESSIONS: dict[str, Formula] = {
    "max(value - 30, 0)": lambda e: max(e["value"] - 30, 0),
    "ceil(value / 25) * 25": lambda e: ceil(e["value"] / 25) * 25,
    "min(value, 120) / 3": lambda e: Fraction(min(e["value"], 120)) / 3,
}
_ALL = EXPRESSIONS | CONDITIONS | ZONES | BUCKET_EXPRESSIONS


def work_out(formula: str, names: Document) -> Any:
    return _ALL[formula](names)


def amount_of(formula: str, names: Document) -> Fraction:
    return round(Fraction(work_out(formula, names)), 12)
