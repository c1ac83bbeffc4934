"""Ids for rows that have none. They are claimed for good, so a change to this rule would bill files twice."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

from meterwell.base.decimals import plain
from meterwell.base.instants import format_instant, to_micros
from meterwell.files.options import ReadOptions
from meterwell.files.scratch import scratch_table
from meterwell.files.source import Source
from meterwell.metering.events import MAX_NAME_LENGTH, BadEvent, Event

_FRACTION = re.compile(r"-?[0-9]+\.[0-9]+")


class IdPart(NamedTuple):
    """A cell that --id-from names."""

    target: str | None
    text: str


def joined_id(parts: Sequence[IdPart], event: Event) -> str:
    """One cell is the id as it stands. The row's time and quantity are spelled one way, whatever the file's is."""
    read = {"time": format_instant(event.time), "quantity": plain(event.quantity)}
    texts = [text and read.get(target or "", text) for target, text in parts]
    if not any(texts):
        raise BadEvent("the columns that --id-from names are all empty")
    id = "|".join(text.replace("\\", "\\\\").replace("|", "\\|") for text in texts) if len(texts) > 1 else texts[0]
    return id if len(id) <= MAX_NAME_LENGTH else f"long-{hashlib.sha256(json.dumps(id).encode()).hexdigest()}"


class RowIds:
    """An id is a digest of what the row says, and how many rows have said the same so far.

    Neither the row's place nor its neighbours count, so a file can be corrected, sorted or extended and read again.
    """

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source, self._options = source, options
        self._seen: sqlite3.Connection | None = None
        self._warned = False

    def of(self, event: Event, *, timed: bool) -> str:
        # With no time, only the file tells this month's row from last month's.
        scope = self._options.source or ("" if timed else self._source.digest)
        time = to_micros(event.time) if timed else None
        properties = sorted((name, _without_trailing_zeros(value)) for name, value in event.properties.items())
        said = [scope, event.customer, event.type, time, plain(event.quantity), properties]
        if not (timed or self._options.source or self._warned):
            self._warned = True
            self._options.note(
                "rows with neither id nor time belong to this exact file, and count again if it is edited; "
                "import corrected rows from --rejects, or name the file with --source from the first run"
            )
        digest = hashlib.sha256(json.dumps(said).encode()).digest()[:16]
        return f"row-{digest.hex()}-{self._count(digest)}"

    def close(self) -> None:
        if self._seen:
            self._seen.close()

    def _count(self, digest: bytes) -> int:
        if self._seen is None:
            self._seen = scratch_table("(digest BLOB PRIMARY KEY, times INTEGER) WITHOUT ROWID")
            if not self._options.source:
                self._options.note(
                    "rows with no id get one from their content, so a row with a time that is also in another file "
                    "counts once; if the files hold separate usage, give each its own --source"
                )
        if self._seen.execute("INSERT OR IGNORE INTO kept VALUES (?, 1)", (digest,)).rowcount:
            return 1
        self._seen.execute("UPDATE kept SET times = times + 1 WHERE digest = ?", (digest,))
        return int(self._seen.execute("SELECT times FROM kept WHERE digest = ?", (digest,)).fetchone()[0])


def _without_trailing_zeros(value: str) -> str:
    """A spreadsheet drops them."""
    return value.rstrip("0").rstrip(".") if _FRACTION.fullmatch(value) else value
