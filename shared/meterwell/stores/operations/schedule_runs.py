"""When each schedule first and last fired.

firings  SCHEDULE
"""

from datetime import datetime
from typing import NamedTuple

from meterwell.base.instants import parse_instant, sortable
from meterwell.stores.aws.items import FORMAT, checked, key, number, text
from meterwell.stores.aws.table import TableStore


class ScheduleRun(NamedTuple):
    first: datetime
    last: datetime


class ScheduleRuns(TableStore):
    def record(self, schedule: str, now: datetime) -> None:
        self._table.attempt(
            self._table.update(
                key("firings", schedule),
                UpdateExpression="SET v = :v, last_at = :now, first_at = if_not_exists(first_at, :now)",
                ExpressionAttributeValues={":v": number(FORMAT), ":now": text(sortable(now))},
            )
        )

    def read(self) -> dict[str, ScheduleRun]:
        return {
            item["sk"]["S"]: ScheduleRun(parse_instant(item["first_at"]["S"]), parse_instant(item["last_at"]["S"]))
            for item in map(checked, self._table.query("firings"))
        }
