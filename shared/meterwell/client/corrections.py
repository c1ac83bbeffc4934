"""Calls that void usage, and that look up an event."""

from collections.abc import Iterable, Iterator, Mapping

from meterwell.base.records import Page
from meterwell.client.connection import Connection
from meterwell.client.paths import flag, part
from meterwell.metering.corrections import Correction, CorrectionDetail, CorrectionRequest
from meterwell.metering.responses import EventComparison, LoggedEvent


class CorrectionCalls(Connection):
    def correct(
        self, customer: str, request: CorrectionRequest | Mapping[str, object], *, dry_run: bool = False
    ) -> CorrectionDetail:
        """The correction is made in the background. `correction` says how far it has come."""
        path = f"/v1/customers/{part(customer)}/corrections"
        return self.call(CorrectionDetail, "POST", path, flag("dry_run", dry_run), request)

    def corrections(self, customer: str) -> Iterator[Correction]:
        return self.rows(Page[Correction], f"/v1/customers/{part(customer)}/corrections")

    def correction(self, customer: str, id: str) -> CorrectionDetail:
        return self.call(CorrectionDetail, "GET", f"/v1/customers/{part(customer)}/corrections/{part(id)}")

    def compare_events(self, events: Iterable[Mapping[str, object]]) -> EventComparison:
        """Which of up to 1,000 events lost their id to other content, and which have not been counted yet."""
        return self.call(EventComparison, "POST", "/v1/events/compare", body=list(events))

    def event(self, customer: str, id: str) -> LoggedEvent:
        return self.call(LoggedEvent, "GET", f"/v1/customers/{part(customer)}/events/{part(id)}")
