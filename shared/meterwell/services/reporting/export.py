"""The daily export: one customer to a job, and only what has changed since it was last exported."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import chain, groupby

from meterwell.base.errors import NotFound
from meterwell.billing.invoices import Invoice, invoice_id
from meterwell.metering.events import Event
from meterwell.reporting.export_tables import LogEntry
from meterwell.services.billing.books import InvoiceReader, invoice_reader
from meterwell.services.catalog.lookups import customer_ids
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.table import batches
from meterwell.stores.backend import CatalogStores, ExportStores
from meterwell.stores.metering.heads import Head, Sequences
from meterwell.stores.metering.log import Segment
from meterwell.stores.metering.usage import StoredUsage
from meterwell.stores.reporting.exports import ExportProgress, InvoicePass

_COMMITS_PER_BLOCK = 500
"""Objects' names depend on it, so it can change only with the format."""
_PAGE = 500
_TIME_PER_JOB = timedelta(minutes=1)
_OBJECTS_PER_JOB = 500
_INVOICES_PER_READ = 25


def export_all(stores: CatalogStores, job: Job) -> None:
    """Ask for a page of customers' exports, and for the next page. The job's subject is the page's cursor.

    Aliases are left out: their events are exported from the customer's own log, which claims each once.
    """
    page = customer_ids(stores, job.subject or None, _PAGE)
    jobs = [Job(kind="export", customer=each) for each in page.data]
    stores.queues.send([*jobs, *([job.but(subject=page.next)] if page.next else [])])


def export(
    stores: ExportStores, job: Job, usage: StoredUsage | None = None, reader: InvoiceReader | None = None
) -> None:
    """Progress is saved after the objects that it speaks of, so a job that dies only leaves work to repeat.

    The daily checks hand on what they have read.
    """
    before = stores.exports.get(job.customer)
    exporter = _Exporter(
        stores, before, usage or stores.usage(job.customer), reader or invoice_reader(stores, job.customer)
    )
    stop, unfinished = stores.clock.now() + _TIME_PER_JOB, False
    try:
        for written, _ in enumerate(chain(exporter.events(), exporter.invoices()), 1):
            if unfinished := written >= _OBJECTS_PER_JOB or stores.clock.now() > stop:
                break
    finally:
        if exporter.state != before:
            stores.exports.save(exporter.state)
    if unfinished:
        stores.queues.send([job])


class _Exporter:
    """Its steps yield after each object, when `state` says where to go on from."""

    def __init__(self, stores: ExportStores, state: ExportProgress, usage: StoredUsage, reader: InvoiceReader) -> None:
        self._usage, self._reader = usage, reader
        self._stores, self._customer, self.state = stores, state.customer, state

    def events(self) -> Iterator[None]:
        for head in self._usage.heads():
            seen = self.state.log.seen.get(head.partition.name, 0)
            if head.seq <= seen:
                continue
            segments = self._in_order(head, after=seen - seen % _COMMITS_PER_BLOCK)
            for block, inside in groupby(segments, lambda each: (each.seq - 1) // _COMMITS_PER_BLOCK):
                commits = ((each.seq, self._entries(each)) for each in inside)
                last = self._stores.export_files.put_block(head.partition, block, commits)
                self.state = self.state.but(log=Sequences(seen=self.state.log.seen | {head.partition.name: last}))
                yield

    def _in_order(self, head: Head, after: int) -> Iterator[Segment]:
        """Block by block."""
        log = self._stores.log
        if head.seq <= _COMMITS_PER_BLOCK:
            return log.read(head, dict.fromkeys(head.hours, 0))
        return log.in_order(head, after)

    def _entries(self, segment: Segment) -> list[LogEntry]:
        return [
            LogEntry(event, segment.voided_by, self._adjusted_meter(event) if event.adjusts else None)
            for event in segment.events
        ]

    def _adjusted_meter(self, adjustment: Event) -> str:
        asked = self._stores.corrections.asked(self._customer, adjustment.id)
        if not (asked and asked.adjustment):
            raise NotFound(f"customer {self._customer!r} has no void by quantity {adjustment.id!r}")
        return asked.adjustment.meter.id

    def invoices(self) -> Iterator[None]:
        """Whatever changes during a pass steps the account's edition, so another pass follows."""
        if self.state.under_way:
            yield from self._pass(self.state.under_way)
        edition = self._stores.ledger.account(self._customer).edition
        if edition != self.state.books_edition:
            yield from self._pass(InvoicePass(edition=edition))

    def _maybe_changed(self, reading: InvoicePass) -> Iterator[Invoice]:
        """Newest first. Below the first that is as it was exported, an invoice is read only if its status differs."""
        store, settled, older = self._stores.invoices, self.state.settled, range(0)
        newest = store.newest_first(self._customer, reading.before) if reading.before else self._reader(reading.edition)
        for invoice in newest:
            if settled.get(invoice.serial) == invoice.status:
                older = range(invoice.serial - 1, 0, -1)
                break
            yield invoice
        statuses = store.statuses(self._customer) if older else {}
        changed = (each for each in older if each not in settled or statuses.get(each) != settled[each])
        for serials in batches(changed, _INVOICES_PER_READ):
            yield from store.get_many([invoice_id(self._customer, each) for each in serials])

    def _pass(self, reading: InvoicePass) -> Iterator[None]:
        for invoice in self._maybe_changed(reading):
            # An unpaid invoice is always written: a job that died may have exported a status that it has since left.
            if invoice.issued and self.state.settled.get(invoice.serial) != invoice.status:
                self._stores.export_files.put_invoice(invoice, reading.edition)
                settled = {invoice.serial: invoice.status} if invoice.status in ("paid", "void") else {}
                self.state = self.state.but(
                    settled=self.state.settled | settled, under_way=reading.but(before=invoice.serial)
                )
                yield
        self.state = self.state.but(books_edition=reading.edition, under_way=None)
