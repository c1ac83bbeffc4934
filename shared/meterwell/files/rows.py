"""The rows of an event file, before they are events or when they are none."""

from collections.abc import Sequence
from typing import NamedTuple

REJECT_COLUMNS = ("rejected_line", "rejected_cause")
"""A table of rejects starts with these, and they are passed over when it is read again."""


class StoredNumber(str):
    """A number or date that the file holds as one, in the standard spelling whatever the file's language."""


class BrokenRow(str):
    """A cell that holds an error instead of a value."""


class NestedCell(str):
    """A map or a list, as JSON."""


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
    reuses_id: bool = False
    """An earlier row has its id, with other content."""
    given_before: bool = False
    """The row was given as an event, in an earlier pass."""
    only_time_differs: bool = False
    """From the earlier row that has its id."""
