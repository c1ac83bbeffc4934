"""Calls that go from an invoice's lines to their working and their events."""

from collections.abc import Iterator

from meterwell.base.records import Page
from meterwell.client.connection import Connection
from meterwell.client.paths import flag, part
from meterwell.invoicing.explanation import Explanation, LineEvent


class ExplainCalls(Connection):
    def explain(self, invoice: str) -> Explanation:
        return self.call(Explanation, "GET", f"/v1/invoices/{part(invoice)}/explanation")

    def line_events(self, invoice: str, line: int, *, whole: bool = False) -> Iterator[LineEvent]:
        """Lines count from 0. For a true-up, `whole` gives all its period's events instead of those that changed."""
        return self.rows(Page[LineEvent], f"/v1/invoices/{part(invoice)}/lines/{line}/events", flag("whole", whole))
