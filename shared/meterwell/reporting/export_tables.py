"""The exported tables. Their rows and their Glue definitions both come from these columns."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from meterwell.base.decimals import EXACT, plain
from meterwell.base.records import Record
from meterwell.billing.invoices import Invoice, Line
from meterwell.metering.events import Event

FORMAT = 1
PARTITION = "day"
T = TypeVar("T")


class Kind(NamedTuple):
    """A type as Glue names it, and how a value of it is written in JSON."""

    name: str
    written: Callable[[Any], object]


def _timestamp(instant: datetime) -> str:
    return instant.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")


_TEXT = Kind("string", str)
_INTEGER = Kind("int", int)
_TIME = Kind("timestamp", _timestamp)
_MAP = Kind("map<string,string>", dict)
# Decimals are written as strings, which no reader takes through a float.
_QUANTITY = Kind("decimal(38,12)", plain)
_FIGURE = Kind("decimal(38,18)", plain)
_MONEY = Kind("decimal(38,4)", plain)


@dataclass(frozen=True)
class Column(Generic[T]):
    name: str
    kind: Kind
    of: Callable[[T], object]


@dataclass(frozen=True)
class ExportedTable(Generic[T]):
    name: str
    description: str
    columns: tuple[Column[T], ...]

    @property
    def prefix(self) -> str:
        return f"v{FORMAT}/{self.name}/"

    def row(self, source: T) -> dict[str, object]:
        return {
            column.name: None if (value := column.of(source)) is None else column.kind.written(value)
            for column in self.columns
        }


class LogEntry(NamedTuple):
    event: Event
    voided_by: str | None = None
    adjusted_meter: str | None = None

    @property
    def kind(self) -> Literal["event", "void", "adjustment"]:
        return "adjustment" if self.event.adjusts else "void" if self.voided_by else "event"


class BilledLine(NamedTuple):
    invoice: Invoice
    position: int
    line: Line


EVENTS = ExportedTable[LogEntry](
    "events",
    "Each counted event once, with the voids and adjustments that take usage back",
    (
        Column("v", _INTEGER, lambda _: FORMAT),
        Column("kind", _TEXT, lambda it: it.kind),
        Column("customer", _TEXT, lambda it: it.event.customer),
        Column("event_id", _TEXT, lambda it: None if it.event.adjusts else it.event.id),
        Column("event_type", _TEXT, lambda it: it.event.type),
        Column("occurred_at", _TIME, lambda it: it.event.time),
        Column("quantity", _QUANTITY, lambda it: EXACT.minus(it.event.quantity) if it.voided_by else it.event.quantity),
        Column("properties", _MAP, lambda it: it.event.properties),
        Column("correction", _TEXT, lambda it: it.voided_by or (it.event.id if it.event.adjusts else None)),
        Column("meter", _TEXT, lambda it: it.adjusted_meter),
    ),
)

INVOICE_LINES = ExportedTable[BilledLine](
    "invoice_lines",
    "Each line of each issued invoice, with the invoice's status",
    (
        Column("v", _INTEGER, lambda _: FORMAT),
        Column("invoice_id", _TEXT, lambda it: it.invoice.id),
        Column("invoice_number", _TEXT, lambda it: it.invoice.number),
        Column("customer", _TEXT, lambda it: it.invoice.customer),
        Column("subscription", _TEXT, lambda it: it.invoice.subscription),
        Column("status", _TEXT, lambda it: it.invoice.status),
        Column("currency", _TEXT, lambda it: it.invoice.currency),
        Column("closed_at", _TIME, lambda it: it.invoice.closed_at),
        Column("issued_at", _TIME, lambda it: it.invoice.issued_at),
        Column("line_index", _INTEGER, lambda it: it.position),
        Column("kind", _TEXT, lambda it: it.line.kind),
        Column("corrects", _TEXT, lambda it: it.line.corrects),
        Column("item", _TEXT, lambda it: it.line.item),
        Column("description", _TEXT, lambda it: it.line.description),
        Column("plan", _TEXT, lambda it: it.line.working.plan),
        Column("meter", _TEXT, lambda it: it.line.working.meter),
        Column("period_start", _TIME, lambda it: it.line.start),
        Column("period_end", _TIME, lambda it: it.line.end),
        Column("quantity", _FIGURE, lambda it: it.line.quantity),
        Column("exact_amount", _FIGURE, lambda it: it.line.exact_amount),
        Column("amount", _MONEY, lambda it: it.line.amount),
        Column("tax", _MONEY, lambda it: it.line.tax),
    ),
)

TABLES: tuple[ExportedTable[Any], ...] = (EVENTS, INVOICE_LINES)


class ExportStarted(Record):
    customer: str | None
    """None if it covers every customer."""
