"""CSV in which no text can become a formula."""

import csv
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TextIO

from meterwell.base.safe_text import escape_controls

Cell = str | Decimal | int | None


def write_csv(file: TextIO, headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    # Quoting all text keeps a semicolon inside its cell in the locales whose spreadsheets split on one.
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(headings)
    writer.writerows(map(_spelt, row) for row in rows)


def _spelt(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else f"{Decimal(cell):f}"
    text = escape_controls(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
