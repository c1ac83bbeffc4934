"""A configuration as it was written, of which some rows may be unreadable."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from meterwell.base.spelling import closest_match
from meterwell.base.validation import Steps, place_of
from meterwell.catalog.configuration import LISTS, Configuration
from meterwell.catalog.fields import Name

_REFERENCES = {
    "plans": {
        "entitlements.*.meter": "meters",
        "alerts.*.meter": "meters",
        "charges.*.meter": "meters",
        "charges.*.included_per.meter": "meters",
    },
    "experiments": {"plans.*.plan": "plans"},
    "subscriptions": {
        "customer": "customers",
        "plan": "plans",
        "experiment": "experiments",
        "entitlements.*.meter": "meters",
        "overrides.charges.*.included_per.meter": "meters",
        "changes.*.plan": "plans",
        "changes.*.overrides.charges.*.included_per.meter": "meters",
    },
    "alerts": {"customer": "customers", "meter": "meters"},
    **{section: {"customer": "customers"} for section in ("coupons", "credits", "top_ups")},
}
"""For each section, the paths in a row that hold another row's id, and that row's section."""


class Reference(NamedTuple):
    place: str
    section: str
    id: str


@dataclass(frozen=True)
class Row:
    section: str
    id: str | None
    record: Any
    """None if it cannot be read."""
    references: tuple[Reference, ...]


class RawDocument:
    def __init__(self, document: dict[str, Any]) -> None:
        self._document, self._names = document, TypeAdapter[str](Name)
        sections = Configuration.model_fields
        self.rows = [
            self._row(section, number, row)
            for section, rows in document.items()
            if section in LISTS and isinstance(rows, list)
            for number, row in enumerate(rows)
        ]
        self.obscured = (
            {closest_match(key, sections) for key in document if key not in sections}
            | {section for section, rows in document.items() if not isinstance(rows, list | None)}
            | {row.section for row in self.rows if row.id is None}
        )
        """The sections whose ids cannot all be read, so that no id is known to be missing from them."""

    def _row(self, section: str, number: int, written: object) -> Row:
        try:
            (record,) = getattr(Configuration.model_validate({section: [written]}), section)
        except ValidationError:
            record = None
        references = tuple(
            Reference(place_of(self._document, steps), target, id)
            for path, target in _REFERENCES.get(section, {}).items()
            for steps, value in _follow(written, path.split("."), (section, number))
            if (id := self._name(value))
        )
        id = self._name(written.get("id")) if isinstance(written, dict) else None
        return Row(section, record.id if record else id, record, references)

    def _name(self, value: object) -> str | None:
        try:
            return self._names.validate_python(value)
        except ValidationError:
            return None


def _follow(node: object, path: list[str], steps: Steps) -> Iterator[tuple[Steps, object]]:
    if not path:
        yield steps, node
    elif path[0] == "*" and isinstance(node, list):
        for number, child in enumerate(node):
            yield from _follow(child, path[1:], (*steps, number))
    elif isinstance(node, dict) and path[0] in node:
        yield from _follow(node[path[0]], path[1:], (*steps, path[0]))
