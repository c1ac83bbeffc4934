"""A table that keeps its indexes, so that a query reads one partition."""

from collections import defaultdict
from typing import Any

from moto.dynamodb.models.dynamo_type import DynamoType, Item
from moto.dynamodb.models.table import Table

from meterwell_infra.local.cloud.dynamodb.index_lag import IndexLag

Key = tuple[DynamoType, DynamoType | None]


class IndexedTable(Table):
    """A stored item is replaced and never changed, so whoever holds the old one can put it back."""

    def __init__(self, lag: IndexLag, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._lag = lag
        self._index_keys = {
            index.name: next(key["AttributeName"] for key in index.schema if key["KeyType"] == "HASH")
            for index in self.all_indexes()
        }
        self._indexed: defaultdict[tuple[str, DynamoType], dict[Key, Item]] = defaultdict(dict)
        self._queried: list[Item] | None = None
        self.replaced: dict[Key, Item | None] | None = None
        """If the table is being saved: what each key held before the writes that have not been."""

    def store(self, key: Key, item: Item | None) -> None:
        """Make `item` the one under `key`, or with None delete it."""
        hash_key, range_key = key
        self._reindex(key, self.get_item(*key), item)
        if item is None:
            super().delete_item(*key)
        elif range_key is None:
            self.items[hash_key] = item  # type: ignore[assignment]
        else:
            self.items[hash_key][range_key] = item

    def put_item(self, item_attrs: dict[str, Any], *args: Any, **kwargs: Any) -> Item:
        old = self._held_under(item_attrs)
        new = super().put_item(item_attrs, *args, **kwargs)
        self._reindex((new.hash_key, new.range_key), old, new)
        return new

    def delete_item(self, hash_key: DynamoType, range_key: DynamoType | None) -> Item | None:
        old = super().delete_item(hash_key, range_key)
        self._reindex((hash_key, range_key), old, None)
        return old

    def query(self, hash_key: DynamoType | None, *args: Any, **kwargs: Any) -> Any:
        # moto's query picks its partition out of `all_items`, which for this long is only that partition.
        comparison, bounds, *_, index_name, _consistent_read, _filter = args
        self._queried = self._partition(index_name, hash_key) if hash_key else None
        if self._queried and comparison == "BETWEEN" and not index_name and bounds[0].type == "S":
            # moto sorts and measures every item before it looks at the range.
            first, last = (bound.value for bound in bounds)
            self._queried = [item for item in self._queried if item.range_key and first <= item.range_key.value <= last]
        try:
            return super().query(hash_key, *args, **kwargs)
        finally:
            self._queried = None

    def all_items(self) -> list[Item]:
        return super().all_items() if self._queried is None else self._queried

    def _partition(self, index_name: str | None, hash_key: DynamoType) -> list[Item]:
        if index_name:
            return self._lag.read((self.name, index_name, hash_key), self._indexed.get((index_name, hash_key), {}))
        if self.has_range_key:
            return list(self.items.get(hash_key, {}).values())
        item = self.get_item(hash_key)
        return [item] if item else []

    def _held_under(self, attributes: dict[str, Any]) -> Item | None:
        if any(name not in attributes for name in self.table_key_attrs):
            return None
        range_key = DynamoType(attributes[self.range_key_attr]) if self.range_key_attr else None
        return self.get_item(DynamoType(attributes[self.hash_key_attr]), range_key)

    def _reindex(self, key: Key, old: Item | None, new: Item | None) -> None:
        if self.replaced is not None:
            self.replaced.setdefault(key, old)
        for index_name, attribute in self._index_keys.items():
            if old and attribute in old.attrs:
                del self._changing(index_name, old.attrs[attribute])[key]
            if new and attribute in new.attrs:
                self._changing(index_name, new.attrs[attribute])[key] = new

    def _changing(self, index_name: str, hash_key: DynamoType) -> dict[Key, Item]:
        self._lag.before_write((self.name, index_name, hash_key), items := self._indexed[index_name, hash_key])
        return items
