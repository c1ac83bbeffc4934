"""The console's totals. They only save work: without them, the next pass makes the same again.

overview  -  the last whole totals, and how far the next have got
"""

from meterwell.base.errors import UnreadableFormat
from meterwell.base.records import Record
from meterwell.base.telemetry import log
from meterwell.reporting.overview import Overview
from meterwell.stores.aws.items import key, number, pack, unpack
from meterwell.stores.aws.table import TableStore, at_edition

_KEY = key("overview")


class OverviewState(Record):
    edition: int = 0
    whole: Overview | None = None
    partial: Overview | None = None
    cursor: str | None = None
    """Where the customers that `partial` lacks begin."""


class Overviews(TableStore):
    def get(self) -> OverviewState:
        if (item := self._table.get(_KEY)) is None:
            return OverviewState()
        try:
            return unpack(item, OverviewState)
        except UnreadableFormat:
            log.warning("the overview's totals cannot be read, and will be added up again")
            return OverviewState(edition=int(item["edition"]["N"]))

    def save(self, state: OverviewState) -> bool:
        """False if another worker has stored it since it was read."""
        edition = state.edition + 1
        item = pack(_KEY, state.but(edition=edition), edition=number(edition))
        return self._table.attempt(self._table.put(item, **at_edition(state.edition)))
