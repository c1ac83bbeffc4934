"""From JSON's rows to events."""

import json
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from datetime import UTC
from functools import cached_property
from typing import Any

from meterwell.base.decimals import parse_json
from meterwell.files.columns import trimmed
from meterwell.files.dates import DateFormatDetector, normalize_time
from meterwell.files.event_maker import EventMaker
from meterwell.files.json_keys import JsonKeys
from meterwell.files.numerals import normalize_quantity
from meterwell.files.options import DateOrder, ReadOptions
from meterwell.files.rows import BadRow
from meterwell.files.source import Source
from meterwell.files.usual_rows import usual_row_reader
from meterwell.metering.events import BadEvent, Event, parse_event


class JsonReader:
    def __init__(
        self, source: Source, rows: Callable[[], Iterator[tuple[int, str]]], options: ReadOptions, maker: EventMaker
    ) -> None:
        self._source, self._rows, self._options, self._maker = source, rows, options, maker
        self._keys = JsonKeys(options)

    def events(self) -> Iterator[Event | BadRow]:
        """A row that the API would take means what it would there, unless an option says otherwise."""
        options = self._options
        reshaped = options.columns or options.constants or options.id_from or options.ignore
        as_the_api = not reshaped and options.zone is UTC and options.decimal_mark != "comma"
        arrived, place, usual = options.arrived, options.place, usual_row_reader()
        rows = _mentioning(self._rows(), options.only_ids) if as_the_api and options.only_ids else self._rows()
        for line, text in rows:
            if place:
                place(BadRow(line, "", text.strip()))
            if as_the_api:
                if event := usual(text):
                    yield event
                    continue
                try:
                    event = parse_event(parse_json(text), arrived)
                except ValueError:
                    pass  # the careful reading below mends the row or reports it
                else:
                    if 2000 <= event.time.year < 2100 or event.time is arrived:  # or "202601151330" became Unix time
                        yield event
                        continue
            if bare := trimmed(text):
                yield self._carefully(line, bare)

    def _carefully(self, line: int, text: str) -> Event | BadRow:
        try:
            given = _object(text)
            raw = self._keys.fields(given)
            if isinstance(time := raw.get("time"), str):
                raw["time"] = normalize_time(trimmed(time), self._options.zone, lambda: self._order)
            if isinstance(quantity := raw.get("quantity"), str) and self._options.decimal_mark:
                raw["quantity"] = normalize_quantity(trimmed(quantity), self._options.decimal_mark)
            return self._maker.event(raw, self._keys.id_parts(given), {})
        except BadEvent as error:
            return BadRow(line, str(error), text)

    @cached_property
    def _order(self) -> DateOrder | None:
        """Few JSON files have such dates, so the pass that settles them waits until one is met."""
        if self._options.date_order:
            return self._options.date_order
        detector = DateFormatDetector(self._source)
        for line, text in self._rows():
            with suppress(BadEvent):  # reported when its turn comes
                if isinstance(time := self._keys.fields(_object(trimmed(text))).get("time"), str):
                    detector.see(line, trimmed(time))
        return detector.order()


def _mentioning(rows: Iterator[tuple[int, str]], ids: Collection[str]) -> Iterator[tuple[int, str]]:
    """An id stands in its row between quotation marks, unless it is escaped, a number, or made by us."""
    if any(id.lstrip("-").isdigit() or id.startswith("row-") for id in ids):
        return rows
    wanted = {*ids, "specversion"}
    return (row for row in rows if "\\" in row[1] or not wanted.isdisjoint(row[1].split('"')))


def _object(text: str) -> dict[str, Any]:
    try:
        given = parse_json(text)
    except ValueError as error:
        cause = f"{error.msg} (column {error.colno})" if isinstance(error, json.JSONDecodeError) else error
        raise BadEvent(f"not valid JSON: {cause}") from None
    if not isinstance(given, dict):
        raise BadEvent("an event must be a JSON object")
    return given
