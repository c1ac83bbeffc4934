"""One claim for each event ever counted, keyed by a digest of its customer and id."""

import base64
import hashlib
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from meterwell.metering.events import Event
from meterwell.stores.aws.items import FORMAT, Item, checked, number
from meterwell.stores.aws.table import TableStore, Write
from meterwell.stores.metering.heads import LogPartition

CLAIM_LIFE = timedelta(days=400)
"""Longer than the oldest event that is accepted, so a resend always meets its claim."""
_FORMAT = number(FORMAT)


def claim_key(customer: str, id: str) -> str:
    return _digest(f"{len(customer)}:{customer}{id}", 18)


def fingerprint(event: Event, received: datetime | None) -> str:
    """Tells a resend from an id reused for something else. A time that we filled in is left out."""
    time = "" if event.time == received else event.time.isoformat()
    return _digest(f"{event.type}\0{time}\0{event.quantity.normalize()}\0{sorted(event.properties.items())}", 6)


def _digest(text: str, size: int) -> str:
    return base64.b64encode(hashlib.blake2b(text.encode(), digest_size=size).digest()).decode()


class LogPosition(NamedTuple):
    """The segment that holds an event."""

    partition: LogPartition
    hour: int
    seq: int


class Claims(TableStore):
    def claim(self, event: Event, fingerprint: str, segment: str, expires: int) -> Write:
        item = {
            "pk": {"S": claim_key(event.customer, event.id)},
            "v": _FORMAT,
            "segment": {"S": segment},
            "content": {"S": fingerprint},
            "expires": {"N": str(expires)},
        }
        return self._table.put(
            item, ConditionExpression="attribute_not_exists(pk)", ReturnValuesOnConditionCheckFailure="ALL_OLD"
        )

    def places(self, customer: str, ids: Sequence[str]) -> list[LogPosition | None]:
        """Where each event is, or None if it has not been counted."""
        items = self._table.get_many([{"pk": {"S": claim_key(customer, id)}} for id in ids])
        return [_place(customer, checked(item)["segment"]["S"]) if item else None for item in items]

    def match(self, events: Sequence[Event], received: datetime) -> list[bool | None]:
        """Whether each event's id was counted with this content, or None if it has not been counted.

        An event with no time of its own has `received` as its time.
        """
        items = self._table.get_many([{"pk": {"S": claim_key(each.customer, each.id)}} for each in events])
        return [
            _matches(checked(item), each, received) if item else None for each, item in zip(events, items, strict=True)
        ]


def _matches(claim: Item, event: Event, received: datetime) -> bool:
    held = held_fingerprint(claim)
    if held in (None, fingerprint(event, received)):
        return True
    # An event that arrived at its own time was taken for one with no time, and then only its hour is known.
    place = _place(event.customer, claim["segment"]["S"])
    in_its_hour = (place.partition.day, place.hour) == (event.time.date(), event.time.hour)
    return in_its_hour and held == fingerprint(event, event.time)


def _place(customer: str, segment: str) -> LogPosition:
    lane, hour, seq = segment.split("#")
    return LogPosition(LogPartition(customer, date.fromisoformat(hour[:10]), int(lane)), int(hour[11:]), int(seq))


def held_fingerprint(claim: Item) -> str | None:
    content: str | None = claim.get("content", {}).get("S")
    return content
