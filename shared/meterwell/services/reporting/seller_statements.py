"""Copies each seller's part of an entry to its statement. One invoice may name more than a transaction can hold."""

from datetime import timedelta

from meterwell.ledger.journal import Entry
from meterwell.reporting.sellers import seller_lines
from meterwell.services.ledger.bookings import statement_subject
from meterwell.stores.aws.due_work import Work
from meterwell.stores.aws.table import MAX_ACTIONS, batches
from meterwell.stores.backend import ExportStores

_TIME_PER_JOB = timedelta(seconds=20)


def write_statements(stores: ExportStores, work: Work) -> None:
    """With too many to write at once, it hands the rest to a job whose subject ends in how many are written."""
    entry, stop = work.payload(Entry), stores.clock.now() + _TIME_PER_JOB
    written = int(work.job.subject.removeprefix(statement_subject(entry)).removeprefix("#") or 0)
    store = stores.credit_notes if entry.kind == "credit_note" else stores.invoices
    lines = sorted(seller_lines(entry, store.get(entry.reference)), key=lambda each: each.seller)
    for batch in batches(lines[written:], MAX_ACTIONS):
        stores.commit([stores.sellers.put(each) for each in batch])
        written += len(batch)
        if written < len(lines) and stores.clock.now() > stop:
            rest = work.job.but(subject=f"{statement_subject(entry)}#{written}")
            stores.commit([stores.work.schedule(rest, stores.clock.now(), entry)])
            stores.queues.send([rest])
            return
