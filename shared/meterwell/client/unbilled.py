"""The call about events that nothing bills."""

from collections.abc import Iterator

from meterwell.base.records import Page
from meterwell.billing.unbilled_events import UnbilledEvents
from meterwell.client.connection import Connection


class UnbilledCalls(Connection):
    def unbilled(self) -> Iterator[UnbilledEvents]:
        return self.rows(Page[UnbilledEvents], "/v1/unbilled", {"limit": "50"})
