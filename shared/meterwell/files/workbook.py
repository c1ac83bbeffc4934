"""The rows of an xlsx workbook."""
# Read-only openpyxl takes 350 MB for a 45 KB file, and calamine rounds 2**53 + 1. Both blank an uncalculated formula.

import posixpath
import re
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from decimal import Context, Decimal
from functools import lru_cache
from itertools import islice
from xml.etree.ElementTree import Element, ParseError
from zipfile import BadZipFile, ZipFile

from meterwell.base.decimals import plain, quoted
from meterwell.base.errors import BadInput
from meterwell.files.columns import MAX_TITLE_LINES, Names
from meterwell.files.dates import serial_time
from meterwell.files.rows import BrokenRow, Row, StoredNumber
from meterwell.files.scratch import scratch_table
from meterwell.files.source import Source
from meterwell.files.tables import Table
from meterwell.files.workbook_parts import Parts

_SHOWN = Context(prec=15)
"""A spreadsheet stores 1.1 as 1.1000000000000001, and keeps 15 digits of what was typed."""
_DATE_FORMATS = frozenset(map(str, (*range(14, 23), *range(27, 37), 45, 47, *range(50, 59))))
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_COLUMN = re.compile(r"[A-Z]{1,3}")
_MAX_STYLES_BYTES = 16 * 2**20  # Excel allows 65,490 of them
_DAMAGE = (BadZipFile, ParseError, zlib.error, EOFError, LookupError, ValueError, ArithmeticError, RuntimeError)


@contextmanager
def workbook_table(source: Source, names: Names, sheet: str | None) -> Iterator[Table]:
    """The sheet that is named, or else the one visible sheet that has a header."""
    with _refusing_damage(source):
        archive = ZipFile(source.path)
    with archive, closing(_Workbook(source, archive)) as book:
        with _refusing_damage(source):
            book.load()
        chosen = [name for name in book.sheets if name.casefold() == sheet.casefold()] if sheet else book.visible
        if not chosen:
            sheets = ", ".join(map(quoted, book.sheets))
            raise BadInput.at(source.name, f"there is no sheet {quoted(sheet or '')}; --sheet takes one of {sheets}")
        tops = {name: list(islice(book.rows(name), MAX_TITLE_LINES)) for name in chosen}
        headers: dict[str, Row]
        if names.given_header:
            headers = {name: (0, names.given_header) for name, top in tops.items() if any(any(row[1]) for row in top)}
        else:
            headers = {name: row for name, top in tops.items() if (row := names.header_among(top))}
        if not headers:
            raise names.no_header(source, [row for top in tops.values() for row in top])
        if len(headers) > 1:
            sheets = " and ".join(map(quoted, headers))
            raise BadInput.at(source.name, f"the sheets {sheets} all hold events; say which to read with --sheet")
        name, header = headers.popitem()
        yield Table(header, lambda: (row for row in book.rows(name) if row[0] > header[0]), day_zero=book.day_zero)


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise BadInput.at(source.name, f"is not an xlsx workbook, or is damaged ({error})") from None


class _Workbook:
    def __init__(self, source: Source, archive: ZipFile) -> None:
        self._source, self._elements = source, Parts(source, archive).elements
        self._strings = scratch_table("(number INTEGER PRIMARY KEY, text TEXT)")
        self._string = lru_cache(maxsize=1024)(self._look_up)
        self._date_styles: set[str] = set()
        self.day_zero = datetime.fromisoformat("1899-12-30")
        self.sheets: dict[str, str] = {}
        self.visible: list[str] = []

    def close(self) -> None:
        self._strings.close()

    def load(self) -> None:
        parts = {}
        for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship"):
            part = posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/")
            parts[link.attrib["Id"]] = parts[posixpath.basename(link.attrib["Type"])] = part
        for sheet in self._elements("xl/workbook.xml", "sheet"):
            given = {name.rpartition("}")[2]: value for name, value in sheet.items()}
            self.sheets[given["name"]] = parts[given["id"]]
            if given.get("state", "visible") == "visible":
                self.visible.append(given["name"])
        if any(each.get("date1904") in ("1", "true") for each in self._elements("xl/workbook.xml", "workbookPr")):
            self.day_zero = datetime.fromisoformat("1904-01-01")
        if "sharedStrings" in parts:
            texts = map(_text, self._elements(parts["sharedStrings"], "si"))
            self._strings.executemany("INSERT INTO kept VALUES (?, ?)", enumerate(texts))
        if "styles" in parts:
            self._load_styles(parts["styles"])

    def rows(self, sheet: str) -> Iterator[Row]:
        line = 0
        with _refusing_damage(self._source):
            for row in self._elements(self.sheets[sheet], "row"):
                line = int(row.get("r", line + 1))
                cells: list[str] = []
                for cell in row:
                    if letters := _COLUMN.match(cell.get("r", "")):
                        column = sum((ord(each) - 64) * 26**power for power, each in enumerate(letters[0][::-1]))
                        cells += [""] * (column - 1 - len(cells))
                    cells.append(self._value(cell))
                yield line, cells

    def _load_styles(self, part: str) -> None:
        dated = dict.fromkeys(_DATE_FORMATS, True)
        for each in self._elements(part, "numFmt"):
            code = _LITERALS.sub("", each.attrib["formatCode"])
            dated[each.attrib["numFmtId"]] = bool(re.search("[dmyhs]", code, re.I))
        for styles in self._elements(part, "cellXfs", _MAX_STYLES_BYTES):
            self._date_styles = {str(index) for index, each in enumerate(styles) if dated.get(each.get("numFmtId", ""))}

    def _look_up(self, number: int) -> str:
        found = self._strings.execute("SELECT text FROM kept WHERE number = ?", (number,)).fetchone()
        if found is None:
            raise LookupError(f"it has no text number {number}")
        return str(found[0])

    def _value(self, cell: Element) -> str:
        kind, children = cell.get("t", "n"), {child.tag.rpartition("}")[2]: child for child in cell}
        if "is" in children:
            return _text(children["is"])
        value = children["v"].text if "v" in children else None
        if not value:
            return BrokenRow("a formula that was never calculated") if "f" in children and kind != "str" else ""
        if kind == "n":
            return self._number(value, cell.get("s", "0") in self._date_styles)
        if kind == "s":
            return self._string(int(value))
        if kind == "b":
            return "true" if value == "1" else "false"
        return BrokenRow(value) if kind == "e" else value

    def _number(self, value: str, dated: bool) -> str:
        number = Decimal(value)
        if dated:
            if not 0 <= number < 2_000_000:
                return BrokenRow("a date that is out of range")
            return StoredNumber(serial_time(number, self.day_zero))
        if value.lstrip("-").isdigit():
            return StoredNumber(value)
        number = _SHOWN.plus(number)
        return StoredNumber(plain(number) if -30 < number.adjusted() < _SHOWN.prec else f"{number:E}")


def _text(string: Element) -> str:
    """Its runs of text, without the guide to their pronunciation."""
    runs = (*string.iterfind("{*}t"), *string.iterfind("{*}r/{*}t"))
    text = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), "".join(run.text or "" for run in runs))
    return text.replace("\r\n", "\n")
