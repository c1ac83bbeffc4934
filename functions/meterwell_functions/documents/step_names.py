"""A step's name with its numbers as the locale writes them.

Names are stored as plain English, also on old invoices, so each is recognized by its wording. Only the numbers that the
wording itself holds are touched, and never those in a name that a user chose.
"""

import re
from datetime import date
from decimal import Decimal

from meterwell_functions.documents.formats import Formats

_N = r"-?[0-9]+(?:\.[0-9]+)?"
_WORDINGS = tuple(
    re.compile(each.replace("#", _N), re.DOTALL)
    for each in (
        r"Tier [0-9]+, (?:up to|above) (?P<number>#)(?:, flat fee)?",
        r"Packages of (?P<number>#)",
        r"(?P<percent>#%)(?: off the period)?",
        r"Up to (?P<money>#) off the period",
        r"(?:Up to the minimum|Down to the maximum) of (?P<money>#)",
        r"(?:Included|Committed|Rolled over): (?P<units>#)",
        r"(?:Included with seats|Free units rolled over|Committed for the rest of the term): (?P<units>#)",
        r"Earned by (?P<units>#) .*: (?P<units_2>#)",
        r"Free units unused on .* from (?P<date>[0-9]{4}-[0-9]{2}-[0-9]{2}): (?P<units>#)",
        r"Down to its share of the period's quantity, (?P<units>#) of (?P<units_2>#) days",
        r"Times (?P<number>#) on (?P<units>#) of (?P<units_2>#) units \(.*\)",
        r".*, times (?P<number>[0-9]+) seats",
    )
)


def step_name(label: str, currency: str, formats: Formats) -> str:
    found = next(filter(None, (wording.fullmatch(label) for wording in _WORDINGS)), None)
    if found is None:
        return label
    for group in reversed(found.groupdict()):
        written = _written(group.partition("_")[0], found[group], currency, formats)
        label = label[: found.start(group)] + written + label[found.end(group) :]
    return label


def _written(kind: str, text: str, currency: str, formats: Formats) -> str:
    if kind == "date":
        return formats.calendar_day(date.fromisoformat(text))
    value = Decimal(text.removesuffix("%"))
    if kind == "money":
        return formats.rough(value, currency)
    return {"number": formats.number, "percent": formats.percent, "units": formats.rough}[kind](value)
