"""Invoices and credit notes as HTML and PDF, by id or number, and the working and events behind an invoice's lines.

`locale` is the customer's if left out.
"""

from collections.abc import Iterator

from meterwell.base.records import Page
from meterwell.client.connection import Connection
from meterwell.client.paths import flag, part
from meterwell.invoicing.explanation import Explanation, LineBucket, LineEvent


class DocumentCalls(Connection):
    def invoice_html(self, id: str, *, locale: str | None = None) -> str:
        return self.download("text/html", f"/v1/invoices/{part(id)}/html", {"locale": locale}).decode()

    def invoice_pdf(self, id: str, *, locale: str | None = None) -> bytes:
        return self.download("application/pdf", f"/v1/invoices/{part(id)}/pdf", {"locale": locale})

    def credit_note_html(self, id: str, *, locale: str | None = None) -> str:
        return self.download("text/html", f"/v1/credit_notes/{part(id)}/html", {"locale": locale}).decode()

    def credit_note_pdf(self, id: str, *, locale: str | None = None) -> bytes:
        return self.download("application/pdf", f"/v1/credit_notes/{part(id)}/pdf", {"locale": locale})

    def explain(self, invoice: str) -> Explanation:
        return self.call(Explanation, "GET", f"/v1/invoices/{part(invoice)}/explanation")

    def line_events(
        self, invoice: str, line: int, *, whole: bool = False, bucket: str | None = None
    ) -> Iterator[LineEvent]:
        """Lines count from 0. For a true-up, `whole` gives all its period's events instead of those that changed."""
        query = {**flag("whole", whole), "bucket": bucket}
        return self.rows(Page[LineEvent], f"/v1/invoices/{part(invoice)}/lines/{line}/events", query)

    def line_buckets(self, invoice: str, line: int) -> Iterator[LineBucket]:
        """Those behind a usage line whose meter has a `bucket`. `line_events` takes the name of one."""
        return self.rows(Page[LineBucket], f"/v1/invoices/{part(invoice)}/lines/{line}/buckets")
