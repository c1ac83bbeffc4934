"""The rows of a text file whose cells are separated by commas, semicolons, tabs or bars."""

import csv
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from meterwell.files.columns import MAX_TITLE_LINES, Names
from meterwell.files.rows import REJECT_COLUMNS, Row
from meterwell.files.source import MAX_ROW_LENGTH, Source
from meterwell.files.tables import Table


def delimited_table(source: Source, names: Names, separators: str) -> Table:
    """The header's separator is the file's."""
    headless = names.given_header and not next(_top(source), "").startswith(REJECT_COLUMNS[0])
    candidates: list[tuple[Row, str]] = []
    for line, text in enumerate(_top(source), 1):
        for separator in separators:
            with suppress(csv.Error):  # too long for a header
                candidates.append(((line, _split(text[:16_384], separator)), separator))
        if not headless and any(names.is_header(cells) for (_, cells), _ in candidates[-len(separators) :]):
            break
    rows = [row for row, _ in candidates]
    if headless:
        separator = _likeliest(candidates, len(names.given_header), separators)
        return Table((0, names.given_header), lambda: _rows(source, 0, separator), separator)
    if not (header := names.header_among(rows)):
        raise names.no_header(source, rows)
    line, separator = header[0], candidates[rows.index(header)][1]
    try:
        cells = _split(next(islice(_top(source), line - 1, None)), separator)
    except csv.Error as error:
        raise source.fault(line, f"the header cannot be read: {error}") from None
    return Table((line, cells), lambda: _rows(source, line, separator), separator)


def _top(source: Source) -> Iterator[str]:
    return islice(chain.from_iterable(source.lines()), MAX_TITLE_LINES)


def _likeliest(candidates: list[tuple[Row, str]], width: int, separators: str) -> str:
    """The separator that most often gives rows of this width, or else the most cells."""

    def fit(separator: str) -> tuple[int, int]:
        widths = [len(cells) for (_, cells), used in candidates if used == separator]
        return widths.count(width), sum(widths)

    return max(separators, key=fit)


def _split(text: str, separator: str) -> list[str]:
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])


def _rows(source: Source, line: int, separator: str) -> Iterator[Row]:
    taken: list[str] = []
    unclosed = "a quotation mark opens here and is not closed properly, so the rows after it cannot be told apart"

    def feed(skip: int) -> Iterator[str]:
        length = 0
        for text in islice(chain.from_iterable(source.lines()), skip, None):
            length = len(text) + (length + 1 if taken else 0)
            if length > MAX_ROW_LENGTH:
                raise source.fault(line + 1, unclosed)
            taken.append(text)
            yield text + "\n"

    reader = csv.reader(feed(line), delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        try:
            cells = next(reader, None)
        except csv.Error as error:
            if len(taken) > 1 or taken[0].count('"') % 2:
                raise source.fault(line + 1, unclosed) from None
            if len(taken[0]) > csv.field_size_limit():
                raise source.fault(line + 1, f"the row cannot be read: {error}") from None
            cells = _split(taken[0], separator)  # spaces or text after a closing quotation mark
        if cells is None:
            return
        if len(taken) > 1 and _swallowed_a_row(taken, separator):
            raise source.fault(line + 1, unclosed)
        yield line + 1, cells
        line += len(taken)
        taken.clear()


def _swallowed_a_row(lines: list[str], separator: str) -> bool:
    """Two stray quotation marks make one cell of all between them. A true cell's next line looks like no row."""
    first, second = (line.split(separator) for line in lines[:2])
    return len(first) == len(second) and any(one == other != "" for one, other in zip(first, second, strict=True))
