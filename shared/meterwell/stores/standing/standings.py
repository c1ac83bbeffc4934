"""Each customer's latest standing, with the alerts that have fired in its current periods."""

from meterwell.base.records import Instant, Record
from meterwell.standing.period_costs import Standing
from meterwell.stores.aws.items import key, number, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, at_edition


class StoredStanding(Record):
    standing: Standing | None = None
    fired: dict[str, Instant] = {}
    """Each notification's id, with the end of its period."""
    told: tuple[str, ...] = ()
    """The thresholds that `standing` has reached, and that have been announced."""
    edition: int = 0


class Standings(TableStore):
    def get(self, customer: str) -> StoredStanding:
        item = self._table.get(key(f"standing#{customer}"))
        return unpack(item, StoredStanding) if item else StoredStanding()

    def put(self, customer: str, watch: StoredStanding) -> Write:
        edition = watch.edition + 1
        item = pack(key(f"standing#{customer}"), watch.but(edition=edition), edition=number(edition))
        return self._table.put(item, **at_edition(watch.edition))
