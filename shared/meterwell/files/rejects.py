"""A file of bad rows, which can be corrected and read again."""

import csv
import re
from typing import TextIO

from meterwell.files.rows import REJECT_COLUMNS, BadRow

_FORMULA = re.compile(r"'*(?!-[0-9.,]+$)[=+\-@]")


def _guarded(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def without_formula_guard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


class Rejects:
    """JSON's rows are written as JSON Lines, and a table's as CSV, each after its line and its cause."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._table = csv.writer(file, lineterminator="\n")
        self._started = False

    def add(self, row: BadRow) -> None:
        if isinstance(row.raw, str):
            self._file.write(row.raw.replace("\n", " ") + "\n")
            return
        skip = len(REJECT_COLUMNS) if tuple(row.header[: len(REJECT_COLUMNS)]) == REJECT_COLUMNS else 0
        if not self._started:
            self._file.write("\ufeff")  # or Excel takes the file for a code page
            self._table.writerow(map(_guarded, (*REJECT_COLUMNS, *row.header[skip:])))
            self._started = True
        self._table.writerow(map(_guarded, (str(row.line), row.cause, *row.raw[skip:])))
