"""What a user can say about an event file that the file does not say itself."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Literal

from meterwell.files.rows import BadRow

Format = Literal["csv", "tsv", "json", "jsonl", "xlsx", "parquet"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]

FIELDS = ("id", "customer", "type", "time", "quantity", "properties")
PROPERTY = "properties."


def _ignore(news: object) -> None:
    pass


@dataclass(frozen=True)
class ReadOptions:
    """What is left as None is worked out from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """From an event's field, or `properties.NAME`, to the file's name for it."""
    zone: tzinfo = UTC
    """For times that have no offset."""
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    format: Format | None = None
    sheet: str | None = None
    source: str | None = None
    """Goes into the ids made for rows that have none, to keep apart equal rows of different files."""
    constants: Mapping[str, str] = field(default_factory=dict)
    """From `customer`, `type` or `properties.NAME` to the value that every row is given."""
    id_from: Sequence[str] = ()
    """The columns that make a row's id."""
    ignore: Sequence[str] = ()
    """The columns to drop."""
    header: Sequence[str] = ()
    """The columns of a table that does not name them. One with an empty name is dropped."""
    arrived: datetime | None = None
    """The time of rows that have none. Without it they are bad rows."""
    properties: Collection[str] = ()
    """The names that meters use. A column that differs from one only in case or spacing takes its spelling."""
    earlier_properties: Callable[[], Collection[str]] = tuple
    """The names that the meters' earlier versions use, which may still bill. Asked only if a row is too wide."""
    amounts: Mapping[str, Collection[str]] = field(default_factory=dict)
    """The properties that meters read as numbers, each with the event types that those meters take."""
    lasting: bool = False
    """The rows will be counted for good, so a column that looks like a missing field stops the reading."""
    owners: Mapping[str, str] = field(default_factory=dict)
    """From an alias to its customer's id."""
    repeated_ids: Callable[[], Collection[str]] | None = None
    """For a caller that keeps every id anyway, and drops the later rows: the ids that came more than once.

    Only their rows are then compared, in a second pass, which spares a file with no repeats the cost.
    """
    only_ids: Collection[str] | None = None
    """In that pass, the ids. A reader may skip a row that cannot have one of them."""
    progress: Callable[[float], None] = _ignore
    """Called now and then with the share of the current pass over the file that is done."""
    place: Callable[[BadRow], None] | None = None
    """Called before each row is read, with the row as it would be reported, less the cause."""
    note: Callable[[str], None] = _ignore
    """Called with what is no fault but may surprise, such as a table with no quantity."""
