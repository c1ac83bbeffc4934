"""The rows of an event file, before they are events or when they are none."""

from collections.abc import Sequence
from typing import NamedTuple

REJECT_COLUMNS = ("rejected_line", "rejected_cause")
"""A table of rejects starts with these, and they are passed over when it is read again."""


class StoredNumber(str):
    """A workbook's number or date, in the standard spelling whatever the sheet's language."""


class BrokenRow(str):
    """A workbook's cell that holds an error instead of a value."""


Row = tuple[int, Sequence[str]]
"""The line where a table's row starts, and its cells."""


class BadRow(NamedTuple):
    line: int
    """Where the row starts, counting from 1."""
    cause: str
    raw: str | Sequence[str]
    """JSON's text, or a table's cells."""
    header: Sequence[str] = ()
    """A table's column names."""
