"""Versions of meters and plans.

meter#ID  VERSION   one version, written once; likewise plan#ID
meters    ID        a copy of the latest version; likewise plans
revision  -         counts the applies that changed anything
edited    -         when an apply last changed something that belongs to no customer
"""

from datetime import datetime, timedelta
from typing import Generic

from meterwell.base.instants import EPOCH
from meterwell.base.records import Page
from meterwell.catalog.versions import V
from meterwell.stores.aws.items import FORMAT, checked, key, new_item, number, pack, text, unpack
from meterwell.stores.aws.table import Table, TableStore, Write, absent

_TO_COMMIT = timedelta(minutes=1)
"""An edit is dated a little before it can be read."""


class Versions(Generic[V]):
    def __init__(self, table: Table, name: str, kind: type[V]) -> None:
        self._table, self._name, self._kind = table, name, kind

    def history(self, id: str) -> list[V]:
        return [unpack(item, self._kind) for item in self._table.query(f"{self._name}#{id}")]

    def history_page(self, id: str, cursor: str | None, limit: int) -> Page[V]:
        return self._table.page(f"{self._name}#{id}", cursor, limit, lambda item: unpack(item, self._kind))

    def latest(self) -> list[V]:
        return [unpack(item, self._kind) for item in self._table.query(f"{self._name}s")]

    def page(self, cursor: str | None, limit: int) -> Page[V]:
        return self._table.page(f"{self._name}s", cursor, limit, lambda item: unpack(item, self._kind))

    def add(self, id: str, version: V) -> list[Write]:
        return [
            self._table.put(pack(key(f"{self._name}#{id}", f"{version.version:06d}"), version), **absent()),
            self._table.put(pack(key(f"{self._name}s", id), version)),
        ]


class Revisions(TableStore):
    def take(self) -> int:
        reply = self._table.client.update_item(
            TableName=self._table.name,
            Key=key("revision"),
            UpdateExpression="SET v = :v ADD latest :one",
            ExpressionAttributeValues={":v": number(FORMAT), ":one": number(1)},
            ReturnValues="UPDATED_NEW",
        )
        return int(reply["Attributes"]["latest"]["N"])

    def mark_edited(self, now: datetime) -> Write:
        return self._table.put(new_item(key("edited"), time=text(now.isoformat())))

    def readable_from(self) -> datetime:
        """Whatever read the catalog after this instant has seen the last edit."""
        item = self._table.get(key("edited"))
        return datetime.fromisoformat(checked(item)["time"]["S"]) + _TO_COMMIT if item else EPOCH
