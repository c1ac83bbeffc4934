"""The one reader of event files."""

import re
import sqlite3
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain
from pathlib import Path

from meterwell.base.errors import BadInput
from meterwell.files.columns import Names
from meterwell.files.delimited import delimited_table
from meterwell.files.event_maker import EventMaker
from meterwell.files.json_events import JsonReader
from meterwell.files.json_stream import json_rows
from meterwell.files.options import Format, ReadOptions
from meterwell.files.parquet import parquet_table
from meterwell.files.reused_ids import refusing_reused_ids, rows_that_reused
from meterwell.files.row_ids import RowIds
from meterwell.files.rows import BadRow
from meterwell.files.source import PARQUET, PIECE_BYTES, ZIP, Source, name_of, open_source
from meterwell.files.tables import TableReader
from meterwell.files.workbook import workbook_table
from meterwell.metering.events import Event

__all__ = ["BadRow", "ReadOptions", "read_events"]

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DOCUMENT = re.compile(r'\[\s*([{\]"\[]|[\d\w]+\s*,|$)|\{[ \t]*\n|\{\s*"[^\n]*[,{\[][ \t]*\n\s+"')
_TOKEN = re.compile(r'(?P<wrapper>"events"\s*:\s*\[)|"(?:\\.|[^"\\]++)*+"?|[{}]', re.I)
_OBJECT_LINE = re.compile(r'^[ \t]*\{\s*"', re.M)


def read_events(path: Path, options: ReadOptions) -> Iterator[Event | BadRow]:
    """Each row in the file's order. `-` is standard input.

    Raises BadInput for a fault of the whole file, and never yields a row on a guess.
    """
    try:
        with open_source(path, options) as source:
            read = partial(_pass, source)
            if options.repeated_ids is None:
                yield from refusing_reused_ids(read, options)
            else:
                yield from read(options)
                if ids := options.repeated_ids():
                    yield from rows_that_reused(read, options, ids)
    except OSError as error:
        raise BadInput.at(name_of(path), error.strerror or str(error)) from None
    except sqlite3.OperationalError as error:
        raise BadInput.at(name_of(path), f"the temporary folder cannot hold its working data: {error}") from None


def _pass(source: Source, options: ReadOptions) -> Iterator[Event | BadRow]:
    with ExitStack() as stack:
        maker = EventMaker(options, stack.enter_context(closing(RowIds(source, options))))
        yield from _rows(source, options, maker, stack)
        maker.note_dropped()


def _rows(source: Source, options: ReadOptions, maker: EventMaker, stack: ExitStack) -> Iterator[Event | BadRow]:
    form = options.format or _format(source)
    if form is None:
        options.note("the file is empty")
        return iter(())
    if form == "xlsx":
        table = stack.enter_context(workbook_table(source, Names(options), options.sheet))
        return TableReader(source, table, options, maker).events()
    if options.sheet:
        raise BadInput.at("--sheet", f"{source.name} is not a workbook")
    if form in ("csv", "tsv"):
        table = delimited_table(source, Names(options), "\t" if form == "tsv" else ",;\t|")
        return TableReader(source, table, options, maker).events()
    if options.header:
        raise BadInput.at("--header", f"{source.name} is {form}, which names its own columns")
    if form == "parquet":
        return TableReader(source, stack.enter_context(parquet_table(source, Names(options))), options, maker).events()

    def rows() -> Iterator[tuple[int, str]]:
        return json_rows(source) if form == "json" else enumerate(chain.from_iterable(source.lines()), 1)

    # Damage anywhere in the file is found before the first row is used.
    deque(rows() if form == "json" else source.text(), maxlen=0)
    return JsonReader(source, rows, options, maker).events()


def _format(source: Source) -> Format | None:
    if source.head.startswith(ZIP):
        return "xlsx"
    if source.head.startswith(PARQUET) and b"\0" in source.head:  # text may start with PAR1 too
        return "parquet"
    if source.head.startswith(_OLD_EXCEL):
        raise BadInput.at(source.name, "is an .xls workbook, or has a password; save it as plain xlsx or as CSV")
    start = ""
    for text in source.text():
        start = (start + text).lstrip()
        if len(start) > PIECE_BYTES // 2:
            break
    if not start:
        return None
    first, _, rest = start.partition("\n")
    commented = first.startswith(("//", "/*", "#", "```"))  # which is then reported once, and not for every line
    if _DOCUMENT.match(rest if commented else start) or (first.startswith("{") and _wraps(first)):
        return "json"
    # The first of JSON Lines may be a comment, or broken.
    return "jsonl" if first.startswith("{") or _OBJECT_LINE.match(rest.lstrip()) else "csv"


def _wraps(line: str) -> bool:
    """Whether "events" is the object's own key, and not one of an event's properties."""
    depth = 0
    for token in _TOKEN.finditer(line):
        if token["wrapper"] and depth == 1:
            return True
        depth += (token[0] == "{") - (token[0] == "}")
    return False
