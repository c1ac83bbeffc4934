"""From the names in a file to an event's fields and properties."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from itertools import chain

from meterwell.base.decimals import quoted
from meterwell.base.errors import BadInput
from meterwell.files.options import FIELDS, PROPERTY, ReadOptions
from meterwell.files.rows import REJECT_COLUMNS, Row
from meterwell.files.source import Source

MAX_TITLE_LINES = 100
_LOOKALIKES = {
    **dict.fromkeys(("timestamp", "date", "datetime", "eventtime", "createdat", "occurredat"), "time"),
    **dict.fromkeys(("qty", "units", "amount", "count", "value", "usage"), "quantity"),
}
_FILLER = re.compile(r"[\s_\-#\ufeff\u200b]")
_EDGES = re.compile(r"^[\s\ufeff\u200b]+|(?<![\s\ufeff\u200b])[\s\ufeff\u200b]++$")


def trimmed(text: str) -> str:
    """A workbook's cell keeps its class unless there is something to trim."""
    if text.isascii():
        bare = text.strip()
        return text if len(bare) == len(text) else bare
    return _EDGES.sub("", text)


def _folded(name: str) -> str:
    return _FILLER.sub("", unicodedata.normalize("NFKC", name)).casefold()


def position(name: str, names: Sequence[str]) -> int | None:
    """Where a name that the user typed is: as it stands, or else in any case and spacing."""
    if name in names:
        return names.index(name)
    folded = _folded(name)
    return next((index for index, each in enumerate(names) if _folded(each) == folded), None)


class Names:
    """A target is a field, or `properties.NAME`."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._fields = {field: field for field in FIELDS if field not in options.columns}
        self._fields |= {_folded(name): target for target, name in options.columns.items()}
        self._known = {_folded(name): name for name in options.properties}
        self._ignored = set(map(_folded, options.ignore))
        self._meant = {*options.columns, *(PROPERTY + name for name in options.properties)}
        self._required = [field for field in ("customer", "type") if field not in options.constants]
        self.given_header = options.header
        self.id_columns = sorted(options.id_from, key=_folded)
        """In an order of their own, so that naming them in another makes the same ids."""

    def field(self, name: str) -> str | None:
        return None if self.is_ignored(name) else self._fields.get(_folded(name))

    def is_ignored(self, name: str) -> bool:
        """A nested value goes with the column that holds it."""
        if not self._ignored:
            return False
        if (folded := _folded(name)) in self._fields:
            return folded in self._ignored
        path = folded.removeprefix(PROPERTY) + "."
        return any(path.startswith(each.removeprefix(PROPERTY) + ".") for each in self._ignored)

    def is_header(self, cells: Iterable[str]) -> bool:
        return {"customer", "type"} <= {self.field(cell) for cell in cells}

    def header_among(self, rows: Sequence[Row]) -> Row | None:
        """The first that names a customer and a type.

        If --set gives those, it is the first that names another field, or else the one with the most known names.
        """
        possible = [row for row in rows if not self._missing(row[1]) and self._likeness(row[1])]
        whole = (row for row in possible if self.is_header(row[1]))
        partial = (row for row in possible if {"id", "time", "quantity"} & set(map(self.field, row[1])))
        likest = max(possible, key=lambda row: self._likeness(row[1]), default=None)
        return next(chain(whole, partial), likest)

    def targets(self, source: Source, header: Row) -> list[str | None]:
        """None for a column to pass over, and "" for one with no name."""
        line, cells = max(header[0], 1), header[1]
        if self._missing(cells):
            raise self.no_header(source, [(line, cells)])
        targets = [self.target(name) for name in map(trimmed, cells)]
        first: dict[str, str] = {}
        for target, cell in zip(targets, cells, strict=True):
            if target in first:
                raise source.fault(line, f"the columns {quoted(first[target])} and {quoted(cell)} are both {target}")
            if target:
                first[target] = cell
        for target, name in self._options.columns.items():
            if target not in first:
                raise source.fault(line, f"there is no column {quoted(name)}, which --column names for {target}")
        for name in () if "properties" in first else self._options.ignore:  # it may be a key in that column
            if position(name, cells) is None and not any(
                _folded(each).startswith(f"{_folded(name)}.") for each in cells
            ):
                self._options.note(f"there is no column {quoted(name)}, which --ignore names")
        # Data frames and spreadsheets put row numbers, or a margin, before the first name.
        margin = next((index for index, target in enumerate(targets) if target), 0)
        return [*[None] * margin, *targets[margin:]]

    def target(self, name: str) -> str | None:
        if name in REJECT_COLUMNS or self.is_ignored(name) or (self.given_header and not name):
            return None
        return name and (self.field(name) or PROPERTY + self.property_name(name))

    def constant(self, name: str) -> str | None:
        """What --set gives to a column of this name."""
        constants = self._options.constants
        found = position(name, [target.removeprefix(PROPERTY) for target in constants])
        return None if found is None else list(constants.values())[found]

    def lookalike(self, name: str, targets: Container[str | None]) -> str | None:
        """Why a column seems to be a field that is not among the targets, if it does."""
        field, target = _LOOKALIKES.get(_folded(name)), self.target(trimmed(name))
        if not field or not target or field in targets or target in self._meant:
            return None
        fix = f"give --column {field}=NAME if it is, or --column {target}=NAME if it is a property"
        return f"there is no {field} column, but {quoted(name)} looks like one; {fix}"

    def no_header(self, source: Source, candidates: Sequence[Row]) -> BadInput:
        def likeness(row: Row) -> tuple[int, int]:
            return sum(self.field(cell) is not None for cell in row[1]), sum(map(bool, row[1]))

        line, cells = max(candidates, key=likeness, default=(1, ()))
        missing = self._missing(cells) or ["time"]
        wanted = " or ".join(quoted(self._options.columns.get(field, field)) for field in missing)
        among = ", ".join(map(quoted, cells[:12])) or "nothing"
        fixes = [f"--column {missing[0]}=NAME gives another name"]
        fixes += [f"--set {missing[0]}=VALUE gives every row the same"] if missing[0] != "time" else []
        fixes += [] if self.given_header else ["--header A,B,C names the columns of a table with no header"]
        return source.fault(line, f"there is no column {wanted} among {among}; {', and '.join(fixes)}")

    def _missing(self, cells: Sequence[str]) -> list[str]:
        found = {self.field(cell) for cell in cells}
        return [field for field in self._required if field not in found]

    def _likeness(self, cells: Sequence[str]) -> int:
        named = {*self._fields, *self._known, *self._ignored, *map(_folded, self.id_columns)}
        return sum(name in named or _LOOKALIKES.get(name) == "time" for name in set(map(_folded, cells)))

    def property_name(self, name: str) -> str:
        if name.lower().startswith(PROPERTY):
            name = name[len(PROPERTY) :]
        if name in self._options.properties:
            return name
        # A name such as inputTokens was written by a program, and is meant as it stands.
        usual = name if name[:1].islower() and " " not in name else "_".join(name.lower().split())
        return self._known.get(_folded(name), usual)
