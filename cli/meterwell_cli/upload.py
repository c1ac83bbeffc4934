"""Sends a file's events a batch at a time, and traces each refusal to its row."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from meterwell.base.decimals import EXACT, ZERO, plain
from meterwell.base.instants import format_instant
from meterwell.catalog.meters import Meter
from meterwell.client import Client
from meterwell.client.batches import Batch, encoded
from meterwell.files.rows import BadRow
from meterwell.metering.events import Event
from meterwell_cli.event_files import EventReader
from meterwell_cli.taken_ids import TakenIds

_ON_ARRIVAL = datetime.min.replace(tzinfo=UTC)
"""Marks a row with no time, which the server's clock supplies. No row can give this time itself."""


class Upload:
    """With no client it is a dry run."""

    def __init__(self, reading: EventReader, client: Client | None, backfill: bool) -> None:
        self._reading, self._client, self._backfill = reading, client, backfill
        self._batch = Batch()
        self._rows: list[tuple[Event, BadRow]] = []
        self._quantity = ZERO
        self._span: tuple[datetime, ...] = ()
        self._complete = False
        self.ids = TakenIds(client) if client else None
        self.dry_run = client is None
        self.accepted = self.untimed = 0
        self.line = 0
        """Every row up to this one has been accepted or refused."""

    def close(self) -> None:
        if self.ids:
            self.ids.close()

    def run(self, file: Path, meters: Sequence[Meter]) -> None:
        arrived = None if self._backfill else _ON_ARRIVAL  # history with no time would be billed today
        self._reading.options = replace(self._reading.options, lasting=True)
        with closing(self._reading.events(file, arrived, meters, at_end=self._send)) as events:
            for event in events:
                data = encoded(event, timed=event.time != _ON_ARRIVAL)
                if not self._batch.add(data):
                    self._send()
                    self._batch.add(data)
                self._rows.append((event, self._reading.row))
        self._complete = True
        if self.ids:
            self.ids.check()

    def summary(self) -> dict[str, object]:
        earliest, latest = map(format_instant, self._span) if self._span else (None, None)
        return {
            "rows": self._reading.read + self._reading.bad,
            "accepted": self.accepted,
            "rejected": self._reading.bad,
            "ids_taken": self.ids.taken if self.ids else None,
            "ids_unchecked": self.ids.unchecked if self.ids else None,
            "quantity": plain(self._quantity),
            "earliest": earliest,
            "latest": latest,
            "through_line": self.line,
            "complete": self._complete,
            "dry_run": self.dry_run,
        }

    def _send(self) -> None:
        if not self._rows:
            return
        rejected = self._client.send_batch(self._batch, backfill=self._backfill).rejected if self._client else ()
        causes = {each.index: each.error for each in rejected}
        for index, (event, row) in enumerate(self._rows):
            if index in causes:
                cause = causes[index].replace("a backfill may", "--backfill may")
                self._reading.refuse(row._replace(cause=cause))
            else:
                self._count(event)
                if self.ids:
                    self.ids.add(event, row.line, self._batch.events[index])
            self.line = row.line
        self._batch, self._rows = Batch(), []

    def _count(self, event: Event) -> None:
        self.accepted += 1
        self._quantity = EXACT.add(self._quantity, event.quantity)
        if event.time == _ON_ARRIVAL:
            self.untimed += 1
        else:
            times = (*self._span, event.time)
            self._span = min(times), max(times)
