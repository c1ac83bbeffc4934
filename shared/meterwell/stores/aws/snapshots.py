"""Reads several items in one call and as of one instant, for the gets that are about to follow.

Whoever takes a snapshot only saves calls: the code inside it reads as it always does, and is right without it.

- An item serves one get for each time that it is named, and none once it has been written.
- A get beyond that goes to DynamoDB and ends the whole snapshot. So a retry, or a second look, sees nothing old.
- Its items are older than whatever else is read inside it. Name the lock of any item that is named, and no item that
  must be read after one that is not.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from botocore.exceptions import BotoCoreError, ClientError

from meterwell.base.telemetry import log
from meterwell.stores.aws.items import Item

_MOST_ITEMS = 100


class Place(NamedTuple):
    """Where an item is, or would be."""

    table: str
    partition: str
    sort: str

    @classmethod
    def of(cls, table: str, key: Item) -> "Place":
        return cls(table, key["pk"]["S"], key["sk"]["S"] if "sk" in key else "")


_Copies = dict[Place, list[Item | None]]
_unread: ContextVar[_Copies | None] = ContextVar("snapshot", default=None)


@contextmanager
def snapshot(client: Any, places: Sequence[Place]) -> Iterator[None]:
    held = _unread.get() or {}
    if not held.keys().isdisjoint(places):
        held.clear()
    held |= {place: [item] * places.count(place) for place, item in _read(client, places).items()}
    token = _unread.set(held)
    try:
        yield
    finally:
        _unread.reset(token)
        for place in places:
            held.pop(place, None)


def get(place: Place, read: Callable[[], Item | None]) -> Item | None:
    held = _unread.get() or {}
    if held.get(place):
        return held[place].pop()
    if place in held:
        held.clear()
    return read()


def forget(writes: Iterable[Mapping[str, Any]]) -> None:
    """Call it before they are tried, since one that fails shows a change too."""
    if held := _unread.get():
        for request in (each for write in writes for each in write.values()):
            held.get(Place.of(request["TableName"], request.get("Key") or request["Item"]), []).clear()


def _read(client: Any, places: Sequence[Place]) -> dict[Place, Item | None]:
    """Nothing if they are too many for one call, or if it is refused, as when one is being written just now.

    The gets are then made one by one, and each meets its own error.
    """
    distinct = list(dict.fromkeys(places))
    if not 0 < len(distinct) <= _MOST_ITEMS:
        return {}
    gets = [{"Get": {"TableName": table, "Key": {"pk": {"S": pk}, "sk": {"S": sk}}}} for table, pk, sk in distinct]
    try:
        reply = client.transact_get_items(TransactItems=gets)
    except (ClientError, BotoCoreError) as error:
        log.info("a snapshot could not be read", extra={"cause": str(error)})
        return {}
    return {place: each.get("Item") for place, each in zip(distinct, reply["Responses"], strict=True)}
