"""Finds out, after an import, how many of its ids had been taken by other content.

Events are counted after they are accepted, so each is kept on disk until its id's claim can be compared with it.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from datetime import datetime
from time import sleep
from typing import NamedTuple

from meterwell.base.decimals import quoted
from meterwell.base.errors import MeterwellError
from meterwell.client import Client
from meterwell.client.batches import Batch
from meterwell.files.scratch import scratch_table
from meterwell.metering.events import Event

WAIT_SECONDS = 20
_POLL_SECONDS = 0.5


class _Sent(NamedTuple):
    id: str
    line: int
    data: bytes


class TakenIds:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._sent = scratch_table("(customer TEXT, id TEXT, line INTEGER, data BLOB, UNIQUE (customer, id))")
        self._first: _Sent | None = None
        self._waited_seconds = 0.0
        self._obstacle = "they have not been counted yet"
        self.taken = self.unchecked = 0

    def close(self) -> None:
        self._sent.close()

    def add(self, event: Event, line: int, data: bytes) -> None:
        row = event.customer, event.id, line, data
        try:
            self.unchecked += self._sent.execute("INSERT OR IGNORE INTO kept VALUES (?, ?, ?, ?)", row).rowcount
        except sqlite3.OperationalError as error:
            raise MeterwellError(f"the temporary folder cannot hold the import's working data: {error}") from None

    def check(self) -> None:
        """The events have been accepted, so a failure here is reported and fails nothing."""
        try:
            for rows in self._batches():
                self._settle(rows)
        except MeterwellError as error:
            self._obstacle = f"the check failed ({error})"

    def findings(self) -> Iterator[str]:
        if self._first:
            first = f"the first is {quoted(self._first.id)}, on line {self._first.line:,}"
            yield f"Ids already taken by other content: {self.taken:,}. What was counted before stands; {first}."
        if self.unchecked:
            yield (
                f"For {self.unchecked:,} of the ids, it could not be told whether other content had taken them: "
                f"{self._obstacle}. Run the same command again to find out, and no row will count twice."
            )
        elif not self._first:
            yield "Ids already taken by other content: 0."

    def _batches(self) -> Iterator[list[_Sent]]:
        batch, rows = Batch(), list[_Sent]()
        for row in map(_Sent._make, self._sent.execute("SELECT id, line, data FROM kept ORDER BY rowid")):
            if not batch.add(row.data):
                yield rows
                batch, rows = Batch(), []
                batch.add(row.data)
            rows.append(row)
        if rows:
            yield rows

    def _settle(self, rows: Sequence[_Sent]) -> None:
        before: datetime | None = None
        while True:
            answer = self._client.compare_events(json.loads(row.data) for row in rows)
            self.taken += len(answer.taken)
            self.unchecked -= len(rows) - len(answer.uncounted)
            if answer.taken and (self._first is None or rows[answer.taken[0]].line < self._first.line):
                self._first = rows[answer.taken[0]]
            rows = [rows[index] for index in answer.uncounted]
            if answer.as_of == before:
                self._waited_seconds = WAIT_SECONDS  # a test clock, under which nothing is counted until it is advanced
            if not rows or self._waited_seconds >= WAIT_SECONDS:
                return
            if before:
                sleep(_POLL_SECONDS)
                self._waited_seconds += _POLL_SECONDS
            before = answer.as_of
