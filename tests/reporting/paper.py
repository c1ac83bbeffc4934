"""One customer's books in memory, invoiced and closed month by month as a running system would."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import reduce

from meterwell.base.instants import EPOCH, HOUR, parse_instant
from meterwell.billing.credit_notes import CreditNoteRequest
from meterwell.billing.documents import Documents
from meterwell.billing.projections import NoUsage
from meterwell.catalog.document_faults import read_configuration
from meterwell.catalog.revision import Revision, StoredConfiguration
from meterwell.invoicing import credit_notes as crediting
from meterwell.invoicing import lifecycle
from meterwell.invoicing.books import Books
from meterwell.invoicing.closing import close_invoice
from meterwell.ledger.accounts import Account
from meterwell.ledger.booking import Booking
from meterwell.ledger.months import History, month_end, month_of
from meterwell.reporting.month_end_entries import adjusting_entries
from meterwell.reporting.revenue import monthly_revenue
from meterwell.reporting.revenue_recognition import Cutoff, positions
from tests.driver import configuration


class Calls(NoUsage):
    def __init__(self):
        self.events = []

    def measure(self, meter, start, end):
        return {(): Fraction(sum(quantity for time, quantity in self.events if start <= time < end))}


class Paper:
    def __init__(self, **parts):
        revision = Revision(read_configuration(configuration(**parts)), StoredConfiguration(), 1, EPOCH)
        self.calls, self.history, self.invoices, self.notes, self.entries = Calls(), History(), {}, [], []
        self.month, self.now = "2025-12", parse_instant("2025-12-01")
        self.books = Books(
            revision.profiles[0], revision.catalog, Account(customer="acme"), self.calls, Documents(), lambda _: EPOCH
        )

    def commit(self, booking):
        documents = Documents(lambda: reversed(self.invoices.values()), lambda: self.notes)
        self.books = replace(self.books, account=booking.posted(), documents=documents)
        self.history = reduce(History.posted, booking.entries, self.history)
        self.invoices |= booking.invoices
        self.notes += booking.credit_notes
        self.entries += booking.entries

    def advance(self, to):
        to = parse_instant(to)
        while True:
            closing, agreement = next(iter(self.books.closings()), (None, None))
            closes = month_end(self.month) + 2 * HOUR
            if closing and closing + HOUR <= min(closes, to):
                self.commit(close_invoice(self.books, agreement, closing, closing + HOUR))
            elif closes <= to:
                self._close_month(closes)
            else:
                self.now = to
                return self

    def _close_month(self, now):
        end = month_end(self.month)
        since = [each for each in self.entries if each.time >= end and each.kind in ("invoice", "void")]
        invoices = [self.invoices[id] for id in {each.reference for each in since} | {*self.books.account.unsettled}]
        cutoff = Cutoff(end, invoices, {each.reference for each in since if each.kind == "void"}, self.notes)
        entries = adjusting_entries("acme", self.month, positions(self.books, cutoff), self.history.adjustments(), now)
        self.commit(Booking(self.books.account, now, list(entries)))
        self.month = month_of(end)

    def use(self, quantity, time):
        self.calls.events.append((parse_instant(time), quantity))
        return self

    def credit(self, invoice, amount):
        booking = Booking(self.books.account, self.now)
        crediting.issue_credit_note(
            booking,
            invoice,
            CreditNoteRequest(id="n", reason="Outage", amount=amount),
            self.notes,
            [*self.invoices.values()],
        )
        self.commit(booking)

    def void(self, invoice):
        booking = Booking(self.books.account, self.now)
        lifecycle.void(booking, invoice, "Wrong address")
        self.commit(booking)

    def report(self, first="2025-12"):
        """The closed months."""
        return [each for each in monthly_revenue([self.history], first, self.month, self.month) if each.closed]

    def column(self, name):
        """From January, with a zero for each month before the first entry."""
        rows = self.report("2026-01")
        return [Decimal(0)] * (int(rows[0].month[5:]) - 1) + [getattr(each, name) for each in rows]
