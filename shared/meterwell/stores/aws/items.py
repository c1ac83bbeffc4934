"""The shape that every DynamoDB item shares: string keys, a format version, and often one JSON document."""

import zlib
from typing import Any, TypeVar

from pydantic import ValidationError

from meterwell.base.errors import UnreadableFormat
from meterwell.base.records import Record

FORMAT = 1
"""Of the items whose shape has not changed since the first release."""
LATEST_FORMAT = 2
"""Of documents, heads, and segments of counted events. The first release cannot read these."""
Item = dict[str, Any]
R = TypeVar("R", bound=Record)

_READABLE = [{"N": str(each)} for each in range(FORMAT, LATEST_FORMAT + 1)]
_COMPRESS_FROM = 900  # a write is charged by the started KB


def text(value: str) -> Item:
    return {"S": value}


def number(value: object) -> Item:
    return {"N": str(value)}


def key(partition: str, sort: str = "-") -> Item:
    return {"pk": text(partition), "sk": text(sort)}


def new_item(key: Item, **attributes: Item) -> Item:
    return {**key, "v": number(FORMAT), **attributes}


def latest_item(key: Item, **attributes: Item) -> Item:
    return {**key, "v": number(LATEST_FORMAT), **attributes}


def size_of(item: Item) -> int:
    """In bytes, as DynamoDB charges for it, or a little more."""
    return sum(len(name.encode()) + _size_of_value(value) for name, value in item.items())


def _size_of_value(value: Item) -> int:
    ((kind, content),) = value.items()
    if kind == "M":
        return 3 + len(content) + size_of(content)
    return 2 + len(content) // 2 if kind == "N" else len(content.encode() if kind == "S" else content)


def listed(listing: str, position: str) -> Item:
    """The attributes that put an item in the `listing` index."""
    return {"list_pk": text(listing), "list_sk": text(position)}


def checked(item: Item) -> Item:
    if item.get("v") not in _READABLE:
        cause = f"this release reads up to {LATEST_FORMAT}"
        raise UnreadableFormat(f"item {item['pk']['S']} has format {item.get('v')}; {cause}")
    return item


def pack(key: Item, record: Record, **attributes: Item) -> Item:
    document = record.model_dump_json()
    body = text(document) if len(document) < _COMPRESS_FROM else {"B": zlib.compress(document.encode())}
    return latest_item(key, doc=body, **attributes)


def unpack(item: Item, kind: type[R]) -> R:
    body = checked(item)["doc"]
    try:
        return kind.model_validate_json(body["S"] if "S" in body else zlib.decompress(body["B"]))
    except (ValidationError, zlib.error) as error:
        raise UnreadableFormat(f"item {item['pk']['S']} {item['sk']['S']} is not a {kind.__name__}") from error
