"""Lets a test read an index that has not caught up with its table."""

import threading
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from moto.dynamodb.models.dynamo_type import Item


class IndexLag:
    def __init__(self) -> None:
        self._before: dict[Hashable, dict[Any, Item]] | None = None
        """Each partition that has changed, as it was. Nothing is kept until the first `catch_up`."""
        self._reader = threading.local()

    def catch_up(self) -> None:
        """Stale reads see the indexes as they are now, and none of the writes that follow."""
        self._before = {}

    @contextmanager
    def reading_stale(self) -> Iterator[None]:
        self._reader.stale = True
        try:
            yield
        finally:
            self._reader.stale = False

    def before_write(self, partition: Hashable, items: Mapping[Any, Item]) -> None:
        if self._before is not None and partition not in self._before:
            self._before[partition] = dict(items)

    def read(self, partition: Hashable, items: Mapping[Any, Item]) -> list[Item]:
        if self._before and getattr(self._reader, "stale", False):
            items = self._before.get(partition, items)
        return list(items.values())
