"""Results go to standard output and all else to standard error. No text is ever read as markup or control codes."""

import io
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, TypeVar

from meterwell.base.safe_text import escape_controls as escape_controls
from meterwell.base.spreadsheet import Cell, write_csv

if TYPE_CHECKING:
    from pydantic import BaseModel
    from rich.console import Console

M = TypeVar("M", bound="BaseModel")

_UNLIMITED = 100_000


def console(*, stderr: bool = False) -> "Console":
    """It never wraps or cuts a line, so an id or an amount can always be copied whole."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=_UNLIMITED)


def say(text: str = "", style: str | None = None) -> None:
    console().print(escape_controls(text), style=style)


def complain(text: str) -> None:
    """Progress, a warning or an error."""
    print(escape_controls(text), file=sys.stderr, flush=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A heading that starts with `>` aligns its column to the right. Empty headings are not shown."""
    from rich.cells import cell_len

    lines = [[name.removeprefix(">") for name in headings]]
    lines += [["" if cell is None else escape_controls(str(cell)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def laid_out(line: list[str]) -> str:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = zip(headings, line, gaps, strict=True)
        return "  ".join(gap + cell if name.startswith(">") else cell + gap for name, cell, gap in cells).rstrip()

    if any(lines[0]):
        say(laid_out(lines[0]), "bold")
    for line in lines[1:]:
        print(laid_out(line))


def print_csv(headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(sys.stdout, headings, rows)


def show(record: M, as_json: bool, view: Callable[[M], None]) -> None:
    if as_json:
        print(json.dumps(record.model_dump(mode="json"), indent=2))
    else:
        view(record)


def show_all(records: Iterable[M], as_json: bool, view: Callable[[list[M]], None]) -> None:
    rows = list(records)
    if as_json:
        print(json.dumps({"data": [row.model_dump(mode="json") for row in rows], "next": None}, indent=2))
    elif rows:
        view(rows)
    else:
        complain("There are none.")
