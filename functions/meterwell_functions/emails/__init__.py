"""The emails that customers are sent, as MIME messages."""

from datetime import datetime, timedelta
from urllib.parse import urlencode

from meterwell.base.safe_text import file_name
from meterwell.services.messaging.email_delivery import Facts
from meterwell.stores.backend import Backend
from meterwell.stores.messaging.mailer import Envelope
from meterwell_functions.documents import credit_note_pdf, invoice_pdf, references
from meterwell_functions.emails.mime import as_mime
from meterwell_functions.emails.wording import Wording
from meterwell_functions.portal_pages.links import Reach, link_token

_LINK_MARGIN = timedelta(days=60)


def compose(backend: Backend, facts: Facts, envelope: Envelope) -> bytes:
    now, customer = backend.clock.now(), facts.profile.customer
    expires = _last_step(facts, now) + _LINK_MARGIN
    # An email is forwarded and copied, and its link lasts for months, so it cannot change the account.
    query = urlencode({"link": link_token(backend, customer.id, expires - now, Reach.PAYMENTS)})
    seller = facts.invoice.seller.name or backend.settings.get().seller.name or envelope.sender.rpartition("@")[2]
    portal = f"{backend.address('public', 'url')}/portal"
    letter = Wording(facts, seller, lambda path: f"{portal}{path}?{query}", expires, now).letter()
    return as_mime(letter, envelope, customer.name, _attachments(backend, facts))


def _last_step(facts: Facts, now: datetime) -> datetime:
    """A link must outlast the due date and all of dunning."""
    dunning = (facts.overdue.deadline, *facts.overdue.retries) if facts.overdue else ()
    return max(filter(None, (now, facts.invoice.falls_due, *dunning)))


def _attachments(backend: Backend, facts: Facts) -> dict[str, bytes]:
    locale = facts.profile.customer.locale
    if facts.note:
        return {
            f"{file_name(facts.note.number)}.pdf": credit_note_pdf(facts.note, locale, references(backend, facts.note))
        }
    if facts.order.email.kind == "invoice":
        pdf = invoice_pdf(facts.invoice, locale, references(backend, facts.invoice))
        return {f"{file_name(facts.invoice.number)}.pdf": pdf}
    return {}
