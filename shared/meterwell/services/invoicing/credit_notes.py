"""Issues credit notes, and records the refunds that were made outside Stripe."""

from meterwell.base.errors import NotAllowed
from meterwell.billing.credit_notes import CreditNote, CreditNoteRequest
from meterwell.billing.invoices import Invoice
from meterwell.invoicing.credit_notes import issue_credit_note, settle_refund
from meterwell.ledger.accounts import Account
from meterwell.ledger.booking import Booking
from meterwell.services.invoicing.invoices import under_lock
from meterwell.services.ledger.bookings import commit_booking
from meterwell.stores.backend import BookkeepingStores, PaymentStores
from meterwell.stores.ledger.idempotent_requests import Outcome


def issue_note(
    stores: BookkeepingStores, name: str, request: CreditNoteRequest, *, dry_run: bool = False
) -> CreditNote:
    def change(account: Account, invoice: Invoice) -> CreditNote:
        asked = (invoice.customer, f"note#{invoice.id}", request.id, request)
        notes, invoices = stores.credit_notes.of(invoice.customer), [*stores.invoices.newest_first(invoice.customer)]
        # Read last: a twin whose note is in what was read above is then found, instead of leaving nothing to credit.
        if done := stores.idempotent_requests.find(*asked):
            return stores.credit_notes.get(done.made)
        booking = Booking(account, stores.clock.now())
        note = issue_credit_note(booking, invoice, request, notes, invoices[::-1])
        if dry_run:
            return note
        made = stores.idempotent_requests.add(*asked, Outcome(made=note.id))
        return commit_booking(stores, account, booking, made).credit_notes[0]

    return under_lock(stores, name, change)


def record_refund(stores: PaymentStores, name: str) -> CreditNote:
    found = stores.credit_notes.named(name)

    def change(account: Account, invoice: Invoice) -> CreditNote:
        note = stores.credit_notes.get(found.id)
        if note.refund_status == "pending" and note.id in stores.collections.get(invoice.id).refunds:
            raise NotAllowed(f"credit note {note.number} is being refunded through Stripe")
        if note.refund_status != "succeeded":
            booking = Booking(account, stores.clock.now())
            note = settle_refund(booking, invoice, note, succeeded=True)
            commit_booking(stores, account, booking)
        return note

    return under_lock(stores, found.invoice, change)
