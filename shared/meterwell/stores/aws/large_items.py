"""Documents that DynamoDB would refuse for their size, such as an invoice that names 20,000 sellers.

overflow#DIGEST  NUMBER  one part of a compressed document

The item then names the parts in place of holding its `doc`. They are written first, are named by their content and
never change, so the item's own write still decides alone which document stands. Parts are not deleted.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

from meterwell.base.errors import UnreadableFormat
from meterwell.stores.aws.items import Item, checked, key, new_item, number, text

_ITEM_BYTES = 350_000  # of 400 KB, which also counts keys and names
_TRANSACTION_BYTES = 3_000_000  # of 4 MB
_Write = dict[str, Any]


def split_if_large(client: Any, writes: Sequence[_Write]) -> list[_Write]:
    """The same writes, with the largest documents moved into parts until each item and all of them together fit."""
    sizes = [len(write.get("Put", {}).get("Item", {}).get("doc", {}).get("B", b"")) for write in writes]
    result, in_all = list(writes), sum(sizes)
    for position in sorted(range(len(writes)), key=sizes.__getitem__, reverse=True):
        if sizes[position] <= _ITEM_BYTES and in_all <= _TRANSACTION_BYTES:
            break
        put = writes[position]["Put"]
        result[position] = {"Put": put | {"Item": _moved_out(client, put["TableName"], put["Item"])}}
        in_all -= sizes[position]
    return result


def reassembled(item: Item, get: Callable[[Item], Item | None]) -> Item:
    """The item as it was before it was fitted."""
    if "overflow" not in item:
        return item
    name, count = item["overflow"]["S"], int(item["overflow_parts"]["N"])
    parts = (get(_key(name, each)) for each in range(count))
    document = b"".join(checked(part)["part"]["B"] for part in parts if part)
    if _name(document) != name:
        raise UnreadableFormat(f"item {item['pk']['S']} {item['sk']['S']} has lost some of overflow#{name}")
    return {each: value for each, value in item.items() if not each.startswith("overflow")} | {"doc": {"B": document}}


def _moved_out(client: Any, table: str, item: Item) -> Item:
    document = item["doc"]["B"]
    name, starts = _name(document), range(0, len(document), _ITEM_BYTES)
    for each, start in enumerate(starts):
        part = new_item(_key(name, each), part={"B": document[start : start + _ITEM_BYTES]})
        client.put_item(TableName=table, Item=part)
    kept = {each: value for each, value in item.items() if each != "doc"}
    return kept | {"overflow": text(name), "overflow_parts": number(len(starts))}


def _name(document: bytes) -> str:
    return hashlib.sha256(document).hexdigest()


def _key(name: str, part: int) -> Item:
    return key(f"overflow#{name}", f"{part:04d}")
