"""From a row's fields to an event, the same for every format: --set, --ignore, too many columns, and the id."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from meterwell.base.decimals import quoted
from meterwell.files.columns import Names
from meterwell.files.options import FIELDS, PROPERTY, ReadOptions
from meterwell.files.row_ids import IdPart, RowIds, joined_id
from meterwell.metering.events import MAX_PROPERTIES, BadEvent, Event, parse_event, parse_properties

MAX_COLUMNS = 2000
_NAMES_SHOWN = 20


class KeptProperties(dict[str, str]):
    """Those of a row that had too many."""

    whole: Mapping[str, str]


class EventMaker:
    def __init__(self, options: ReadOptions, ids: RowIds) -> None:
        self._options, self._ids, self._names = options, ids, Names(options)
        constants = options.constants.items()
        self._fields = {target: value for target, value in constants if target in FIELDS}
        self._properties = {
            self._names.property_name(target): value for target, value in constants if target not in FIELDS
        }
        self._dropped: dict[str, None] = {}
        self._narrowed_rows = 0

    def event(self, raw: dict[str, Any], id_parts: Sequence[IdPart], nulls: Mapping[str, str]) -> Event:
        """Raises BadEvent."""
        given = raw.get("properties")
        own = {} if given is None else parse_properties(given, MAX_COLUMNS)
        if self._options.ignore:
            own = {name: value for name, value in own.items() if not self._is_ignored(PROPERTY + name)}
        whole = own | self._properties
        kept = whole if len(whole) <= MAX_PROPERTIES else self._narrowed(whole)
        has_id = not id_parts and raw.get("id") not in (None, "")
        fields = raw | self._fields | {"id": raw["id"] if has_id else "-", "properties": kept}
        event = parse_event(fields, self._options.arrived)
        if id_parts:
            event = parse_event(fields | {"id": joined_id(id_parts, event)}, self._options.arrived)
        elif not has_id:
            # The id is of what the file says, NULL cells and dropped columns included. So neither --set nor a new
            # meter makes new events of rows that were imported before.
            said = event._replace(
                customer=str(raw.get("customer") or event.customer),
                type=str(raw.get("type") or event.type),
                properties={**nulls, **own},
            )
            event = event._replace(id=self._ids.of(said, timed=raw.get("time") is not None))
        return event if kept is whole else event._replace(properties=kept)

    def note_dropped(self) -> None:
        if self._narrowed_rows:
            names = ", ".join(map(quoted, list(self._dropped)[:_NAMES_SHOWN]))
            more = " and more" if len(self._dropped) > _NAMES_SHOWN else ""
            self._options.note(
                f"an event holds {MAX_PROPERTIES} properties, so columns that no meter reads were dropped from "
                f"{self._narrowed_rows:,} of the rows: {names}{more}"
            )

    def _is_ignored(self, target: str) -> bool:
        return self._names.is_ignored(target) and target not in self._options.columns

    @cached_property
    def _needed(self) -> set[str]:
        return {*self._options.properties, *self._options.earlier_properties()}

    def _narrowed(self, whole: dict[str, str]) -> KeptProperties:
        """What the meters read, then what the options name, and then the first of the rest."""
        if (needed := len(self._needed & whole.keys())) > MAX_PROPERTIES:
            raise BadEvent(f"meters read {needed} of its properties, which may number at most {MAX_PROPERTIES}")

        def rank(name: str) -> tuple[bool, bool]:
            return name not in self._needed, not (name in self._properties or PROPERTY + name in self._options.columns)

        names = sorted(whole, key=rank)
        kept = KeptProperties({name: whole[name] for name in names[:MAX_PROPERTIES]})
        kept.whole = whole
        self._narrowed_rows += 1
        if len(self._dropped) <= _NAMES_SHOWN:
            self._dropped |= dict.fromkeys(names[MAX_PROPERTIES:])
        return kept
