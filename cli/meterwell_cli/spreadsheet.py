"""CSV on standard output."""

import io
import sys
from collections.abc import Iterable, Sequence

from meterwell.base.spreadsheet import Cell as Cell
from meterwell.base.spreadsheet import write_csv


def print_csv(headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(sys.stdout, headings, rows)
