"""Sending an invoice's email or a webhook again. Neither has anything to fill in."""

from meterwell.base.records import Record
from meterwell.base.validation import validated
from meterwell.catalog.fields import Id
from meterwell.services.messaging.email_log import check_sendable, resend_invoice
from meterwell.services.messaging.webhook_log import enabled_endpoint, logged_delivery, replay_delivery
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.actions.action import Action
from meterwell_functions.console_pages.actions.fields import Field, Given
from meterwell_functions.console_pages.actions.invoices import InvoiceAction
from meterwell_functions.console_pages.actions.previews import Figures, Preview
from meterwell_functions.pages.formats import moment


class Again(Record):
    id: Id


class _Repeat(Action[Again]):
    def fields(self) -> list[Field]:
        return []

    def request(self, given: Given, id: str) -> Again:
        return validated(Again, {"id": id})


class ResendInvoice(_Repeat, InvoiceAction[Again]):
    name, title = "resend-invoice", "Resend invoice"

    def preview(self, request: Again) -> Preview:
        invoice = self.invoice
        check_sendable(self.backend, invoice)
        log = self.backend.email_log.of(invoice.customer)
        sent = [each for each in log if (each.invoice, each.kind) == (invoice.id, "invoice")]
        rows = [
            ["To", self.customer.email or ""],
            ["Total", self.money(invoice.total)],
            ["Still owed", self.money(invoice.receivable)],
        ]
        earlier = [[moment(each.created_at, self.customer.timezone), each.status.capitalize()] for each in sent[-5:]]
        figures = [Figures("The email", rows), Figures("Its latest emails", earlier)]
        return Preview("Send it again", figures, ["It moves no money."], basis=len(sent))

    def perform(self, stores: Backend, request: Again) -> str:
        return f"Invoice {resend_invoice(stores, self.invoice.id, request.id).number} is queued to be sent again."


class ReplayWebhook(_Repeat):
    name, title, takes = "replay-webhook", "Replay webhook", "delivery"

    def owner(self) -> str:
        return logged_delivery(self.backend, self.target).notification.customer

    @property
    def about(self) -> str:
        return f"delivery {self.target}"

    def preview(self, request: Again) -> Preview:
        delivery = logged_delivery(self.backend, self.target)
        news, endpoint = delivery.notification, enabled_endpoint(self.backend, delivery.endpoint)
        rows = [
            ["Type", news.type],
            ["Happened", moment(news.time, self.customer.timezone)],
            ["To", endpoint.url],
            ["Status", delivery.status.capitalize()],
            ["Attempts", str(delivery.attempts)],
            ["Replays", str(delivery.replays)],
        ]
        says = [[name, str(value)] for name, value in news.data.items()]
        return Preview(
            "Send it again",
            [Figures("The webhook", rows), Figures("What it says", says)],
            ["It moves no money. It keeps its `webhook-id`, so the endpoint can tell that it has had it."],
            basis=(delivery.replays, delivery.attempts),
        )

    def perform(self, stores: Backend, request: Again) -> str:
        replay_delivery(stores, self.target, request.id)
        return "The webhook is queued to be sent again."


ACTIONS = (ResendInvoice, ReplayWebhook)
