"""Finds the rows whose id an earlier row has, with other content. Only the first would count."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import replace

from meterwell.base.decimals import plain, quoted
from meterwell.base.instants import to_micros
from meterwell.files.event_maker import KeptProperties
from meterwell.files.options import ReadOptions
from meterwell.files.rows import BadRow
from meterwell.files.scratch import scratch_table
from meterwell.metering.events import Event

_DIGEST_BYTES = 16

Read = Callable[[ReadOptions], Iterator[Event | BadRow]]
"""Starts a pass over the file."""


def rows_that_reused(read: Read, options: ReadOptions, ids: Collection[str]) -> Iterator[BadRow]:
    """A second pass, which compares only the rows with these ids and reports nothing else.

    In JSON with ids of its own, an event that differs only in its time is a resend that was stamped again.
    """
    quiet = replace(options, note=lambda text: None, place=None, only_ids=ids)
    own_ids, resent = not (options.columns or options.id_from), list[int]()
    for row in refusing_reused_ids(read, quiet):
        if isinstance(row, BadRow) and row.only_time_differs and own_ids and not row.header:
            resent.append(row.line)
        elif isinstance(row, BadRow) and row.reuses_id:
            yield row._replace(given_before=True)
    if resent:
        options.note(
            f"rows taken as resends, though their time differs: {len(resent):,}; the first is on line {resent[0]}"
        )


def refusing_reused_ids(read: Read, options: ReadOptions) -> Iterator[Event | BadRow]:
    latest, only = BadRow(0, "", ""), options.only_ids

    def place(row: BadRow) -> None:
        nonlocal latest
        latest = row
        if options.place:
            options.place(row)

    with closing(scratch_table("(key BLOB PRIMARY KEY, content BLOB, line INTEGER) WITHOUT ROWID")) as seen:
        for row in read(replace(options, place=place)):
            if isinstance(row, Event) and (only is None or row.id in only):
                key, content = _digest(options.owners.get(row.customer, row.customer), row.id), _content(row)
                if not seen.execute(
                    "INSERT OR IGNORE INTO kept VALUES (?, ?, ?)", (key, content, latest.line)
                ).rowcount:
                    first, line = seen.execute("SELECT content, line FROM kept WHERE key = ?", (key,)).fetchone()
                    if first != content:
                        same = first[:_DIGEST_BYTES] == content[:_DIGEST_BYTES]
                        yield latest._replace(cause=_cause(row, line), reuses_id=True, only_time_differs=same)
                        continue
            yield row


def _cause(event: Event, line: int) -> str:
    fix = "if both are usage, --id-from names the columns that tell rows apart"
    return f"id {quoted(event.id)} is also on line {line}, with other content; {fix}"


def _content(event: Event) -> bytes:
    """A digest of all but its time, and then its time."""
    properties = event.properties.whole if isinstance(event.properties, KeptProperties) else event.properties
    return _digest(event.type, plain(event.quantity), sorted(properties.items())) + b"%d" % to_micros(event.time)


def _digest(*parts: object) -> bytes:
    return hashlib.blake2b(json.dumps(parts).encode(), digest_size=_DIGEST_BYTES).digest()
