"""From a JSON row's keys to an event's fields and properties."""

from decimal import Decimal
from functools import lru_cache
from typing import Any

from meterwell.base.decimals import quoted
from meterwell.catalog.fields import as_text
from meterwell.files.columns import Names, position, trimmed
from meterwell.files.options import FIELDS, PROPERTY, ReadOptions
from meterwell.files.row_ids import IdPart
from meterwell.metering.cloudevents import from_cloudevent
from meterwell.metering.events import MAX_PROPERTIES, BadEvent, parse_properties

_ABSENT = object()


class JsonKeys:
    def __init__(self, options: ReadOptions) -> None:
        self._options, self._names = options, Names(options)
        self._field = lru_cache(maxsize=1024)(self._names.field)
        self._target = lru_cache(maxsize=1024)(self._names.target)
        self._note_once = lru_cache(maxsize=64)(options.note)

    def fields(self, given: dict[str, Any]) -> dict[str, Any]:
        """Raises BadEvent."""
        if "specversion" in given:
            raw, others = from_cloudevent(given) | self._named_in(given), dict[str, Any]()
        else:
            raw, others = self._sorted(given)
        self._check_named(raw, foreign=bool(others) or "specversion" in given)
        moved = {name.removeprefix(PROPERTY): raw.pop(name) for name in list(raw) if name.startswith(PROPERTY)}
        listed = raw.get("properties") or {}
        if not isinstance(listed, dict):
            return raw
        if not (others or self._options.ignore):
            parse_properties(listed, MAX_PROPERTIES)  # a row that is written as an event has an event's limit
        if moved or others:
            raw["properties"] = properties = listed | moved
            for name, value in others.items():
                if target := self._target(name):
                    self._check_lookalike(name, value, raw)
                    if properties.setdefault(target.removeprefix(PROPERTY), value) != value:
                        raise BadEvent(f"the property {quoted(target.removeprefix(PROPERTY))} is given twice")
        return raw

    def id_parts(self, given: dict[str, Any]) -> list[IdPart]:
        """Raises BadEvent."""
        parts = []
        for name in self._names.id_columns:
            paths = (name, PROPERTY + name, f"data.{name}")
            value = next((found for path in paths if (found := _at(given, path)) is not _ABSENT), _ABSENT)
            if value is _ABSENT and (value := self._names.constant(name)) is None:
                raise BadEvent(f"there is no key {quoted(name)}, which --id-from names")
            if isinstance(value, dict | list):
                raise BadEvent(f"{quoted(name)}, which --id-from names, must be text or a number")
            parts.append(IdPart(self._field(name), "" if value is None else trimmed(str(as_text(value)))))
        return parts

    def _sorted(self, given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keys that have a target, by target, and the others."""
        raw, others = {}, {}
        for name, value in given.items():
            if self._names.is_ignored(name):
                continue
            if not (target := self._field(name) or (name if name.startswith(PROPERTY) else None)):
                others[name] = value
            elif target in raw:
                raise BadEvent(f"{target} is given twice")
            else:
                raw[target] = value
        if self._options.columns:
            raw = self._named_in({name: value for name, value in others.items() if name not in FIELDS}) | raw
            # A row that lacks the key which --column names may have the field under its own name.
            raw |= {name: others.pop(name) for name in FIELDS if name in others and name not in raw}
        return raw, others

    def _named_in(self, given: dict[str, Any]) -> dict[str, Any]:
        found = {target: _at(given, name) for target, name in self._options.columns.items()}
        return {target: value for target, value in found.items() if value is not _ABSENT}

    def _check_named(self, raw: dict[str, Any], *, foreign: bool) -> None:
        """With no header to check it against, a misspelt --column would bill every row as 1, or as of today."""
        for field in ("time", "quantity"):
            if foreign and field not in raw and (name := self._options.columns.get(field)):
                raise BadEvent(f"there is no key {quoted(name)}, which --column names for {field}")
        if ("quantity" in raw or "quantity" in self._options.columns) and raw.get("quantity") is None:
            self._note_once("an empty quantity counts as 1")

    def _check_lookalike(self, name: str, value: object, raw: dict[str, Any]) -> None:
        if type(value) in (str, int, Decimal) and (cause := self._names.lookalike(name, raw)):
            if self._options.lasting:
                raise BadEvent(cause)
            self._note_once(cause)


def _at(value: object, path: str) -> object:
    """The value of a key, or of one inside another, as in `usage.tokens`."""
    if not isinstance(value, dict):
        return _ABSENT
    keys = list(value)
    if (index := position(path, keys)) is not None:
        return value[keys[index]]
    first, dot, rest = path.partition(".")
    index = position(first, keys) if dot else None
    return _ABSENT if index is None else _at(value[keys[index]], rest)
