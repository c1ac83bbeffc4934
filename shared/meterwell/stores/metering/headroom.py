"""How much more usage a customer may have before it must be rated again. A refresh stores it with the access."""

from collections.abc import Collection, Iterable
from datetime import datetime
from decimal import Decimal
from typing import Self

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.instants import FOREVER, HOUR, hour_start
from meterwell.base.records import Figure, Record
from meterwell.metering.headroom import Headroom
from meterwell.stores.metering.heads import Head


class RatedHead(Record):
    seq: int = 0
    totals: dict[str, Figure] = {}


class StoredHeadroom(Record):
    headroom: Headroom
    rated: dict[str, RatedHead]
    """The heads that it was worked out from, by partition, from the day of its start on."""

    @classmethod
    def of(cls, headroom: Headroom, heads: Iterable[Head]) -> Self:
        def totals(head: Head) -> dict[str, Decimal]:
            return {key: total for key, total in (head.totals or {}).items() if key in headroom.units}

        rated = {each.partition.name: RatedHead(seq=each.seq, totals=totals(each)) for each in heads}
        return cls(headroom=headroom, rated=rated)

    def has_rated(self, head: Head) -> bool:
        return head.partition.name in self.rated and head.seq <= self.rated[head.partition.name].seq

    def gains(self, head: Head) -> dict[str, Decimal] | None:
        """What each meter has gained in a partition since the rating. None if the head alone cannot tell."""
        room, rated = self.headroom, self.rated.get(head.partition.name, RatedHead())
        hours = (hour_start(head.partition.day, hour) for hour, seq in head.hours.items() if seq > rated.seq)
        within = all(room.start <= hour and hour + HOUR <= (room.end or FOREVER) for hour in hours)
        if not within or head.totals is None or not room.units.keys() <= head.counted.keys():
            return None
        return {key: EXACT.subtract(head.totals.get(key, ZERO), rated.totals.get(key, ZERO)) for key in room.units}

    def allows(self, head: Head, types: Collection[str], lowered: Collection[str], now: datetime) -> bool:
        """Whether a commit can wait for the scheduled rating. `lowered` are the meters that it took from."""
        room = self.headroom
        if now >= (room.end or FOREVER) or head.partition.day != now.date() or head.partition.lane >= room.lanes:
            return False
        if not all(each in room.types for each in types) or any(key in room.units for key in lowered):
            return False
        gains = self.gains(head)
        return gains is not None and all(
            most is None or not gains[key] or gains[key] < most for key, most in room.units.items()
        )
