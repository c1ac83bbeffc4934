"""The exported objects: gzipped JSON Lines. Each has a revision, and only a higher one replaces it.

v1/events/day=DAY/CUSTOMER-DIGEST-LANE-BLOCK.jsonl.gz  a block of a partition of the log
v1/invoice_lines/day=DAY/INVOICE.jsonl.gz              an invoice, under the day that it closed
"""

import gzip
import io
from collections.abc import Iterable
from datetime import date
from typing import Any, TypeVar

from botocore.exceptions import ClientError

from meterwell.base.clock import Clock
from meterwell.base.errors import Conflict
from meterwell.base.records import digest
from meterwell.billing.invoices import Invoice
from meterwell.reporting.export_tables import EVENTS, INVOICE_LINES, PARTITION, BilledLine, ExportedTable, LogEntry
from meterwell.stores.aws.retries import attempts
from meterwell.stores.metering.event_rows import compact
from meterwell.stores.metering.heads import LogPartition

T = TypeVar("T")

_LOST_RACE = ("PreconditionFailed", "ConditionalRequestConflict")
_FINALITY = {"open": 0, "uncollectible": 0, "paid": 1, "void": 2}
"""No transition lowers it."""


class ExportFiles:
    def __init__(self, client: Any, bucket: str, clock: Clock) -> None:
        self._client, self._bucket, self._clock = client, bucket, clock

    def put_block(self, partition: LogPartition, block: int, commits: Iterable[tuple[int, Iterable[LogEntry]]]) -> int:
        """Takes all of a block's entries so far, with their sequence numbers. Returns the last of those."""
        last, body = 0, io.BytesIO()
        with _zipping(body, 0) as file:
            for seq, entries in commits:
                file.writelines(_lines(EVENTS, entries))
                last = max(last, seq)
        name = f"{digest(partition.customer, length=20)}-{partition.lane:02d}-{block:06d}"
        self._put(_key(EVENTS, partition.day, name), f"{last:010d}", body.getvalue())
        return last

    def put_invoice(self, invoice: Invoice, edition: int) -> None:
        """`edition` is the account's, from before the invoice was read."""
        body = io.BytesIO()
        # An invoice can return to a status. With the edition in gzip's header, its ETag does not return with it.
        with _zipping(body, edition) as file:
            file.writelines(_lines(INVOICE_LINES, (BilledLine(invoice, *each) for each in enumerate(invoice.lines))))
        revision = f"{_FINALITY[invoice.status]}-{edition:010d}"
        self._put(_key(INVOICE_LINES, invoice.closed_at.date(), invoice.id), revision, body.getvalue())

    def _put(self, key: str, revision: str, body: bytes) -> None:
        place, condition = {"Bucket": self._bucket, "Key": key}, {"IfNoneMatch": "*"}
        for _ in attempts(self._clock):
            try:
                self._client.put_object(
                    **place, **condition, Body=body, ContentType="application/gzip", Metadata={"revision": revision}
                )
            except ClientError as error:
                if error.response["Error"]["Code"] not in _LOST_RACE:
                    raise
            else:
                return
            stored = self._client.head_object(**place)
            if stored["Metadata"]["revision"] >= revision:
                return
            condition = {"IfMatch": stored["ETag"]}
        raise Conflict(f"other writers keep replacing {key}")


def _key(table: ExportedTable[Any], day: date, name: str) -> str:
    return f"{table.prefix}{PARTITION}={day}/{name}.jsonl.gz"


def _zipping(body: io.BytesIO, stamp: int) -> gzip.GzipFile:
    return gzip.GzipFile(fileobj=body, mode="wb", compresslevel=6, mtime=stamp)


def _lines(table: ExportedTable[T], sources: Iterable[T]) -> Iterable[bytes]:
    return (compact(table.row(each)) + b"\n" for each in sources)
