"""The journal as a table, with a row for each posting."""

from collections.abc import Iterable, Iterator

from meterwell.base.instants import format_instant
from meterwell.base.spreadsheet import Cell
from meterwell.ledger.journal import Entry
from meterwell.ledger.months import month_of

HEADINGS = (
    "time",
    "month",
    "customer",
    "entry",
    "kind",
    "reference",
    "account",
    "gl_code",
    "currency",
    "debit",
    "credit",
)


def journal_rows(entries: Iterable[Entry]) -> Iterator[tuple[Cell, ...]]:
    for entry in entries:
        about = (format_instant(entry.time), month_of(entry.time), entry.customer, entry.number, entry.kind)
        for each in entry.postings:
            yield (*about, entry.reference, each.account, each.gl_code, entry.currency, each.debit, each.credit)
