"""The table of limits in docs/reference/api.md, from which the tests take their numbers."""

import re

from tests.manual import section

_PAGE = section("reference/api.md", "Limits")
_ROW = re.compile(r"^\| ([^|]+?) \| (?:About )?([\d,]+)( [KM]B)?[^|]*\| ([^|]+) \|$", re.M)
_UNITS = {"": 1, " KB": 2**10, " MB": 2**20}

STATED = {
    name: (int(number.replace(",", "")) * _UNITS[unit], refusal) for name, number, unit, refusal in _ROW.findall(_PAGE)
}
"""Each limit's number, and the refusal that the page promises."""
assert len(STATED) == _PAGE.count("\n| ") - 1, "a row of the table of limits cannot be read"


def limit(name):
    return STATED[name][0]
