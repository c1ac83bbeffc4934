"""From a table's rows to events. A first pass settles how dates and numbers are spelled, and a second reads them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import zip_longest
from typing import Any, NamedTuple

from meterwell.base.decimals import parse_json, parse_quantity, quoted
from meterwell.files.columns import Names, position, trimmed
from meterwell.files.dates import DateFormatDetector, normalize_time, serial_time
from meterwell.files.event_maker import EventMaker
from meterwell.files.numerals import DecimalMarkDetector, normalize_number, normalize_quantity
from meterwell.files.options import FIELDS, PROPERTY, DateOrder, DecimalMark, ReadOptions
from meterwell.files.rejects import without_formula_guard
from meterwell.files.row_ids import IdPart
from meterwell.files.rows import REJECT_COLUMNS, BadRow, BrokenRow, NestedCell, Row, StoredNumber
from meterwell.files.source import Source
from meterwell.metering.events import BadEvent, Event

_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+")
_LABEL = re.compile(r"\d{1,3}(\.\d{1,3}){3}|\+\d[\d ]+")  # an IP address or a telephone number
_SERIAL = re.compile(r"[3-7][0-9]{4}(\.[0-9]+)?")  # a workbook's date that has lost its format
_USUAL_MARKS: dict[str, DecimalMark] = {",": "point", ";": "comma"}
_NULLS = ("NULL", "null", "\\N")
_REJECTS_WITHOUT_IDS = (
    "these rows have no id, so one that equals a row of their first file is taken for that row; "
    "if they have times, it is safer to correct that file and read it again"
)
_BOOLEANS = {"TRUE": "true", "True": "true", "FALSE": "false", "False": "false"}


class Table(NamedTuple):
    header: Row
    rows: Callable[[], Iterator[Row]]
    """Starts a pass over the rows below the header."""
    separator: str = ""
    day_zero: datetime | None = None
    """Where a workbook counts its days from."""


class TableReader:
    def __init__(self, source: Source, table: Table, options: ReadOptions, maker: EventMaker) -> None:
        self._source, self._table, self._options, self._maker = source, table, options, maker
        self._names = names = Names(options)
        self._targets = names.targets(source, table.header)
        for name in table.header[1] if options.lasting else ():
            if cause := names.lookalike(name, self._targets):
                raise source.fault(max(table.header[0], 1), cause)
        self._amounts = {"quantity", *(PROPERTY + name for name in options.amounts)}
        self._header = [trimmed(cell) for cell in table.header[1]]
        self._of_rejects = REJECT_COLUMNS[0] in self._header
        self._needed = max((index for index, target in enumerate(self._targets, 1) if target in FIELDS), default=0)
        self._id_columns = {name: position(name, self._header) for name in names.id_columns}
        for name, index in self._id_columns.items():
            if index is None and names.constant(name) is None:
                raise source.fault(max(table.header[0], 1), f"there is no column {quoted(name)}, which --id-from names")
        self._some_fit = False
        self._order: DateOrder | None = None
        self._marks: dict[str, DecimalMark] = {}

    def events(self) -> Iterator[Event | BadRow]:
        self._survey()
        for field, effect in (("time", "no row has a time of its own"), ("quantity", "each row counts as 1")):
            if field not in self._targets:
                self._options.note(f"there is no {field} column, so {effect}; --column {field}=NAME names one")
        if self._of_rejects and "id" not in self._targets and not self._id_columns:
            self._options.note(_REJECTS_WITHOUT_IDS)
        noted, unnoted = "quantity" not in self._targets, dict(self._options.amounts)
        for line, cells in self._rows():
            if self._options.place:
                self._options.place(BadRow(line, "", cells, self._header))
            try:
                raw, nulls = self._raw(cells)
                event = self._maker.event(raw, self._id_parts(cells), nulls)
            except BadEvent as error:
                yield BadRow(line, str(error), cells, self._header)
                continue
            yield event
            if not noted and "quantity" not in raw:
                self._options.note(f"an empty quantity counts as 1; the first is on line {line}")
                noted = True
            for name in [name for name, types in unnoted.items() if event.type in types]:
                if not _is_amount(value := event.properties.get(name, 0)):
                    self._options.note(
                        f"meters pass over a {name} that is no number, as {quoted(value)} on line {line}"
                    )
                    del unnoted[name]

    def _rows(self) -> Iterator[Row]:
        """Without blank rows, or the header again where files were joined."""
        named = list(filter(None, self._header))
        fields = [field for field in ("customer", "type", "time", "quantity", "id") if field in self._targets]
        signs = list(dict.fromkeys([*(self._header[self._targets.index(field)] for field in fields), *named]))[:2]
        for line, given in self._table.rows():
            cells = [trimmed(without_formula_guard(cell) if self._of_rejects else cell) for cell in given]
            if signs and signs[0] in cells and signs[-1] in cells:
                if list(filter(None, cells)) != named and not (self._options.header and self._is_header(cells)):
                    raise self._source.fault(line, "a second header has other columns; read each part as its own file")
            elif any(cell and cell not in _NULLS for cell in cells):
                yield line, cells

    def _is_header(self, cells: Sequence[str]) -> bool:
        """--header may leave a column unnamed that the file does name."""
        return all(name in ("", cell) for name, cell in zip_longest(self._header, cells, fillvalue=""))

    def _survey(self) -> None:
        """A NULL counts as text here, as it always has: which columns are respelled goes into the rows' ids."""
        dates = DateFormatDetector(self._source)
        columns = {
            name: DecimalMarkDetector() for name in self._targets if name and (name == "quantity" or name not in FIELDS)
        }
        for line, cells in self._rows():
            self._some_fit |= len(cells) == len(self._header)
            if self._misfit(cells):
                continue  # its cells may be under the wrong names
            for target, cell in zip(self._targets, cells, strict=False):
                if target == "time":
                    (dates.see_stored if isinstance(cell, StoredNumber) else dates.see)(line, cell)
                elif target in columns and cell and self._may_need_respelling(target, cell):
                    columns[target].see(line, cell)
        dates.refuse_half_converted()
        self._order = self._options.date_order or dates.order()
        self._settle_marks(columns)

    def _may_need_respelling(self, target: str, cell: str) -> bool:
        return not isinstance(cell, StoredNumber) and (target in self._amounts or not _LABEL.fullmatch(cell))

    def _settle_marks(self, columns: Mapping[str, DecimalMarkDetector]) -> None:
        """A column that no meter adds up may hold versions or lists, so it can only confirm the usual mark."""
        # Rejects are written with commas whatever their file had.
        usual = None if self._of_rejects else _USUAL_MARKS.get(self._table.separator)
        numeric = {name: seen for name, seen in columns.items() if name in self._amounts or seen.numbers >= seen.others}
        shown = {mark for seen in numeric.values() for mark in seen.shown}
        if usual and shown and not any(seen.shown for name, seen in numeric.items() if name in self._amounts):
            shown.add(usual)
        for name, seen in numeric.items():
            mark = self._marks[name] = self._options.decimal_mark or seen.mark(self._source, shown, usual)
            doubt = seen.doubtful.get("comma") or (mark == "comma" and seen.doubtful.get("point"))
            if doubt and not self._options.decimal_mark:
                read = f"{quoted(doubt[1])} on line {doubt[0]} is read as {normalize_number(doubt[1], mark)}"
                self._options.note(f"{read}, since other numbers have a decimal {mark}")

    def _split_number(self, cells: Sequence[str]) -> str | None:
        """An unquoted 1,250 before an empty last cell pushes nothing but that cell out of the row."""
        if len(cells) > len(self._header) and self._table.separator == ",":
            for target, whole, rest in zip(self._targets, cells, cells[1:], strict=False):
                if target in self._amounts and whole.isdigit() and rest.isdigit():
                    return f"{whole},{rest}"
        return None

    def _misfit(self, cells: Sequence[str]) -> str | None:
        if len(cells) < self._needed and self._table.separator:
            return f"the row has {len(cells)} cells and the header {len(self._header)}"
        if len(cells) > len(self._targets) or "" in self._targets:
            for number, (target, cell) in enumerate(zip_longest(self._targets, cells, fillvalue=""), 1):
                if cell and target == "":
                    hint = f"; quote a value that holds {self._table.separator!r}" if self._table.separator else ""
                    return f"{quoted(cell)} is in column {number}, which has no name{hint}"
        return None

    def _id_parts(self, cells: Sequence[str]) -> list[IdPart]:
        parts = []
        for name, index in self._id_columns.items():
            if index is None:
                parts.append(IdPart(None, self._names.constant(name) or ""))
                continue
            cell, target = cells[index] if index < len(cells) else "", self._targets[index]
            if isinstance(cell, BrokenRow):
                raise BadEvent(f"{name} holds {cell} instead of a value")
            parts.append(IdPart(target, "" if cell in _NULLS else cell if target == "quantity" else _name(name, cell)))
        return parts

    def _raw(self, cells: Sequence[str]) -> tuple[dict[str, Any], dict[str, str]]:
        """The row's fields, and apart from them the properties that are NULL."""
        if misfit := self._misfit(cells):
            raise BadEvent(misfit)
        if self._some_fit and (split := self._split_number(cells)):
            raise BadEvent(f"the row has a cell too many, so {quoted(split)} may be one number; quote it if it is")
        raw: dict[str, Any] = {}
        properties, nulls = {}, {}
        for target, cell in zip(self._targets, cells, strict=False):
            if not target or not cell or (target in FIELDS and cell in _NULLS) or (target == "id" and self._id_columns):
                continue
            if isinstance(cell, BrokenRow):
                raise BadEvent(f"{target} holds {cell} instead of a value")
            if cell in _NULLS:
                nulls[target.removeprefix(PROPERTY)] = cell
            elif target in FIELDS:
                raw[target] = self._field(target, cell)
            else:
                properties[target.removeprefix(PROPERTY)] = self._property(target, cell)
        listed = raw.get("properties", {})
        if twice := listed.keys() & properties.keys():
            raise BadEvent(f"the property {quoted(min(twice))} is given twice")
        raw["properties"] = listed | properties
        return raw, nulls

    def _field(self, field: str, cell: str) -> object:
        if field == "time":
            if self._table.day_zero and _SERIAL.fullmatch(cell):
                cell = serial_time(Decimal(cell), self._table.day_zero)
            return normalize_time(cell, self._options.zone, lambda: self._order)
        if field == "quantity":
            return str(cell) if isinstance(cell, StoredNumber) else normalize_quantity(cell, self._marks[field])
        if field == "properties":
            return _object(cell)
        return _name(field, cell)

    def _property(self, target: str, cell: str) -> object:
        if isinstance(cell, NestedCell):
            return parse_json(cell)
        if target in self._marks and not cell.isdigit() and self._may_need_respelling(target, cell):
            cell = normalize_number(cell, self._marks[target]) or cell
        return _BOOLEANS.get(cell, str(cell))


def _name(column: str, cell: str) -> str:
    if _ROUNDED.fullmatch(cell):
        raise BadEvent(f"{column} {quoted(cell)} was rounded by a spreadsheet; export the column as text")
    return str(cell)


def _is_amount(value: object) -> bool:
    try:
        parse_quantity(value)
    except ValueError:
        return False
    return True


def _object(cell: str) -> dict[str, Any]:
    try:
        value = parse_json(cell)
    except ValueError as error:
        raise BadEvent(f"properties must be a JSON object, not {quoted(cell)}: {error}") from None
    if not isinstance(value, dict):
        raise BadEvent(f"properties must be a JSON object, not {quoted(cell)}")
    return value
