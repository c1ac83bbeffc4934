"""From the names in a file to an event's fields and properties."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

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


class Names:
    """A target is a field, or `properties.NAME`."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._fields = {field: field for field in FIELDS if field not in options.columns}
        self._fields |= {_folded(name): target for target, name in options.columns.items()}
        self._known = {_folded(name): name for name in options.properties}

    def field(self, name: str) -> str | None:
        return self._fields.get(_folded(name))

    def is_header(self, cells: Iterable[str]) -> bool:
        return {"customer", "type"} <= {self.field(cell) for cell in cells}

    def targets(self, source: Source, header: Row) -> list[str | None]:
        """None for a column to pass over, and "" for one with no name."""
        line, cells = header
        targets = [None if name in REJECT_COLUMNS else name and self._target(name) for name in map(trimmed, cells)]
        first: dict[str, str] = {}
        for target, cell in zip(targets, cells, strict=True):
            if target in first:
                raise source.fault(line, f"the columns {quoted(first[target])} and {quoted(cell)} are both {target}")
            if target:
                first[target] = cell
        for target, name in self._options.columns.items():
            if target not in first:
                raise source.fault(line, f"there is no column {quoted(name)}, which --column names for {target}")
        # Data frames and spreadsheets put row numbers, or a margin, before the first name.
        margin = next(index for index, target in enumerate(targets) if target)
        return [*[None] * margin, *targets[margin:]]

    def refuse_lookalikes(self, source: Source, header: Row, targets: Sequence[str | None]) -> None:
        """Rows that were counted without their time or quantity could not be corrected by importing them again."""
        meant = {*self._options.columns, *(PROPERTY + name for name in self._options.properties)}
        for target, cell in zip(targets, header[1], strict=True):
            field = _LOOKALIKES.get(_folded(cell))
            if field and field not in targets and target not in meant:
                cause = f"there is no {field} column, but {quoted(cell)} looks like one"
                fix = f"give --column {field}=NAME if it is, or --column {target}=NAME if it is a property"
                raise source.fault(header[0], f"{cause}; {fix}")

    def no_header(self, source: Source, candidates: Sequence[Row]) -> BadInput:
        def likeness(row: Row) -> tuple[int, int]:
            return sum(self.field(cell) is not None for cell in row[1]), sum(map(bool, row[1]))

        line, cells = max(candidates, key=likeness, default=(1, ()))
        found = {self.field(cell) for cell in cells}
        missing = [field for field in ("customer", "type") if field not in found]
        wanted = " or ".join(quoted(self._options.columns.get(field, field)) for field in missing)
        among = ", ".join(map(quoted, cells[:12])) or "nothing"
        fix = f"the file needs a header, and --column {missing[0]}=NAME gives another name"
        return source.fault(line, f"there is no column {wanted} among {among}; {fix}")

    def _target(self, name: str) -> str:
        if field := self.field(name):
            return field
        if name.lower().startswith(PROPERTY):
            name = name[len(PROPERTY) :]
        if name in self._options.properties:
            return PROPERTY + name
        # A name such as inputTokens was written by a program, and is meant as it stands.
        usual = name if name[:1].islower() and " " not in name else "_".join(name.lower().split())
        return PROPERTY + self._known.get(_folded(name), usual)
