"""Reads and writes on one DynamoDB table, with paging and partial answers dealt with."""

from __future__ import annotations  # evaluating `Page[T]` builds a schema, which ingest would pay for and never use

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any, NewType, TypeVar

from botocore.exceptions import BotoCoreError, ClientError

from meterwell.base.clock import Clock
from meterwell.base.errors import BadInput, Conflict, Unavailable
from meterwell.base.instants import sortable
from meterwell.base.records import Page, Record
from meterwell.stores.aws import snapshots
from meterwell.stores.aws.concurrency import together
from meterwell.stores.aws.items import Item, number, text
from meterwell.stores.aws.large_items import reassembled, split_if_large
from meterwell.stores.aws.retries import attempts
from meterwell.stores.aws.snapshots import Place

STORE_DOWN = (ClientError, BotoCoreError, Unavailable)


Write = NewType("Write", dict[str, Any])
"""One action of a transaction. Services collect these without looking inside."""

MAX_ACTIONS = 100
S = TypeVar("S")
T = TypeVar("T")

_KEYS_PER_READ = 100
_LONGEST_PAGE = 1000
_LOST_RACE = {"ConditionalCheckFailed", "TransactionConflict"}
_LAST = "\U0010ffff"
_PAGE_BYTES = 2_500_000  # Lambda answers with at most 6 MB, and escaping JSON inside JSON can double it

Span = tuple[str, str]
"""The first and last positions that pages may hold."""


def span_of(start: datetime | None, end: datetime | None) -> Span:
    """For positions that begin with an instant and go on, so that those at `end` itself are left out."""
    return sortable(start) if start else " ", sortable(end) if end else _LAST


def batches(values: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(values)
    while batch := list(islice(remaining, size)):
        yield batch


def cancellation_codes(error: ClientError) -> list[str]:
    """Why a transaction was cancelled, one code per action in order. Empty for any other error."""
    return [reason.get("Code", "None") for reason in error.response.get("CancellationReasons", [])]


def commit(client: Any, writes: Sequence[Write]) -> None:
    """All or nothing. Raises Conflict if a condition failed or another transaction held an item."""
    snapshots.forget(writes)
    try:
        client.transact_write_items(TransactItems=split_if_large(client, writes))
    except ClientError as error:
        if _LOST_RACE.intersection(cancellation_codes(error)):
            raise Conflict("another writer changed the same data first") from error
        raise


def lost_actions(conflict: Conflict) -> list[int]:
    """The positions of the writes that `commit` lost a race for."""
    codes = cancellation_codes(conflict.__cause__) if isinstance(conflict.__cause__, ClientError) else []
    return [position for position, code in enumerate(codes) if code in _LOST_RACE]


def absent() -> Item:
    return {"ConditionExpression": "attribute_not_exists(pk)"}


def attribute_equals(attribute: str, value: Item) -> Item:
    return {
        "ConditionExpression": "#held = :held",
        "ExpressionAttributeNames": {"#held": attribute},
        "ExpressionAttributeValues": {":held": value},
    }


def at_edition(edition: int, attribute: str = "edition") -> Item:
    """The condition of optimistic locking. Edition 0 is an item not stored yet."""
    return attribute_equals(attribute, number(edition)) if edition else absent()


class Table:
    def __init__(self, client: Any, name: str, clock: Clock, calls_at_once: int = 1) -> None:
        self.client, self.name, self._clock, self._calls_at_once = client, name, clock, calls_at_once

    def place(self, key: Item) -> Place:
        return Place.of(self.name, key)

    def get(self, key: Item) -> Item | None:
        request = {"TableName": self.name, "Key": key, "ConsistentRead": True}
        item = snapshots.get(self.place(key), lambda: self.client.get_item(**request).get("Item"))
        return item and reassembled(item, self.get)

    def get_many(self, keys: Sequence[Item], *, consistent: bool = True, only: str | None = None) -> list[Item | None]:
        """The item for each key, in order. With `only`, just its key and that attribute, for the same units."""
        options: Item = {"ConsistentRead": consistent}
        if only:
            options |= {"ProjectionExpression": "pk, sk, #only", "ExpressionAttributeNames": {"#only": only}}
        distinct = list(batches({_identity(key): key for key in keys}.values(), _KEYS_PER_READ))
        read = together(partial(self._get_batch, options=options), distinct, self._calls_at_once)
        found = {_identity(item): item for batch in read for item in batch}
        return [found.get(_identity(key)) for key in keys]

    def _get_batch(self, keys: Sequence[Item], options: Item) -> list[Item]:
        request, found = {self.name: {"Keys": keys, **options}}, list[Item]()
        for _ in attempts(self._clock):
            reply = self.client.batch_get_item(RequestItems=request)
            found += (reassembled(item, self.get) for item in reply["Responses"].get(self.name, []))
            if not (request := reply.get("UnprocessedKeys")):
                return found
        raise Unavailable(f"{self.name} left some keys unread")

    def query(self, partition: str, first: str = " ", last: str = _LAST, **options: Any) -> Iterator[Item]:
        """A partition's items with sort keys from `first` to `last`, both included."""
        return self._pages(
            KeyConditionExpression="pk = :pk AND sk BETWEEN :first AND :last",
            ExpressionAttributeValues={":pk": text(partition), ":first": text(first), ":last": text(last)},
            **{"ConsistentRead": True} | options,
        )

    def query_index(self, index: str, condition: str, values: dict[str, str], limit: int, **options: Any) -> list[Item]:
        typed = {name: text(value) for name, value in values.items()}
        rows = self._pages(
            IndexName=index, KeyConditionExpression=condition, ExpressionAttributeValues=typed, Limit=limit, **options
        )
        return list(islice(rows, limit))

    def _pages(self, growth: int = 1, **request: Any) -> Iterator[Item]:
        """With a `growth`, each page's `Limit` is that many times the last one's."""
        while True:
            reply = self.client.query(TableName=self.name, **request)
            yield from (reassembled(item, self.get) for item in reply["Items"])
            if "LastEvaluatedKey" not in reply:
                return
            request["ExclusiveStartKey"] = reply["LastEvaluatedKey"]
            if growth > 1:
                request["Limit"] = min(request["Limit"] * growth, _LONGEST_PAGE)

    def page(
        self,
        partition: str,
        cursor: str | None,
        limit: int,
        read: Callable[[Item], T],
        span: Span = (" ", _LAST),
        *,
        backwards: bool = False,
    ) -> Page[T]:
        """A page of one partition."""
        rows = self.query(partition, *_rest(span, cursor, backwards), Limit=limit + 1, ScanIndexForward=not backwards)
        return _filled(((row["sk"]["S"], row) for row in rows), limit, read)

    def listing(
        self,
        listing: str,
        cursor: str | None,
        limit: int,
        read: Callable[[Item], T],
        span: Span = (" ", _LAST),
        stands_for: Callable[[Item], Item] = lambda key: key,
        *,
        backwards: bool = False,
    ) -> Page[T]:
        """A page of the `listing` index, which may lag a write by a moment. A listed key may stand for another."""
        first, last = _rest(span, cursor, backwards)
        values = {":pk": listing, ":first": first, ":last": last}
        condition = "list_pk = :pk AND list_sk BETWEEN :first AND :last"
        rows = self.query_index("listing", condition, values, limit + 1, ScanIndexForward=not backwards)

        def found() -> Iterator[tuple[str, Item]]:
            for batch in batches(rows[:limit], _KEYS_PER_READ):
                items = self.get_many([stands_for({"pk": row["pk"], "sk": row["sk"]}) for row in batch])
                yield from ((row["list_sk"]["S"], item) for row, item in zip(batch, items, strict=True) if item)

        page = _filled(found(), limit, read)
        return page if page.next or not rows[limit:] else page.but(next=cursor_at(rows[limit]["list_sk"]["S"]))

    def put(self, item: Item, **condition: Any) -> Write:
        return Write({"Put": {"TableName": self.name, "Item": item, **condition}})

    def update(self, key: Item, **expression: Any) -> Write:
        return Write({"Update": {"TableName": self.name, "Key": key, **expression}})

    def delete(self, key: Item, **condition: Any) -> Write:
        return Write({"Delete": {"TableName": self.name, "Key": key, **condition}})

    def check(self, key: Item, **condition: Any) -> Write:
        return Write({"ConditionCheck": {"TableName": self.name, "Key": key, **condition}})

    def attempt(self, write: Write) -> bool:
        """Make one write on its own, at half a transaction's cost. False if it lost a race."""
        snapshots.forget([write])
        ((action, request),) = split_if_large(self.client, [write])[0].items()
        try:
            getattr(self.client, f"{action.lower()}_item")(**request)
        except ClientError as error:
            if error.response["Error"]["Code"].removesuffix("Exception") in _LOST_RACE:
                return False
            raise
        return True


class TableStore:
    """A store that keeps everything in one table."""

    def __init__(self, table: Table) -> None:
        self._table = table


def page_of(rows: Iterable[T], cursor: str | None, limit: int, position: Callable[[T], str] | None = None) -> Page[T]:
    """A page of rows that were read whole. Give rows that come and go a unique `position`, so that none is skipped."""
    first = _position(cursor)
    placed = {position(row) if position else f"{index:09}": row for index, row in enumerate(rows)}
    return _filled(((place, placed[place]) for place in sorted(placed) if place >= first), limit, lambda row: row)


def all_pages(pages: Callable[[str | None], Page[T]]) -> Iterator[T]:
    page = pages(None)
    yield from page.data
    while page.next:
        page = pages(page.next)
        yield from page.data


def _identity(item: Item) -> tuple[str, str]:
    return item["pk"]["S"], item["sk"]["S"] if "sk" in item else ""


def _filled(placed: Iterable[tuple[str, S]], limit: int, read: Callable[[S], T]) -> Page[T]:
    """The first rows, by their positions. Large ones make the page short, but it always has the first."""
    data, size = list[T](), 0
    for position, stored in placed:
        if len(data) < limit:
            row = read(stored)
            size += len(row.model_dump_json().encode()) if isinstance(row, Record) else 0
            if size <= _PAGE_BYTES or not data:
                data.append(row)
                continue
        return Page(data=data, next=cursor_at(position))
    return Page(data=data)


def cursor_at(position: str) -> str:
    return base64.urlsafe_b64encode(position.encode()).decode().rstrip("=")


def _rest(span: Span, cursor: str | None, backwards: bool) -> Span:
    position = min(max(span[0], _position(cursor)), span[1])
    return (span[0], position) if backwards and cursor else (position, span[1])


def _position(cursor: str | None) -> str:
    try:
        position = base64.b64decode(f"{cursor or ''}==="[: -(-len(cursor or "") // 4) * 4], b"-_", validate=True)
        if len(position) > 1024 or (position and not " " <= position.decode() < _LAST):
            raise ValueError(cursor)
        return position.decode() or " "
    except ValueError:
        raise BadInput.at("cursor", "must be the `next` of an earlier page") from None
