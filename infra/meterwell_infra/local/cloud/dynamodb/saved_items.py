"""The tables' items in the data folder, as DynamoDB's own JSON."""

import json
from collections.abc import Callable, Iterable
from typing import Any

from moto.dynamodb.models.utilities import dynamo_json_dump

from meterwell_infra.local.cloud.dynamodb.table import IndexedTable
from meterwell_infra.local.data.folder import Change, DataFolder


def restore_items(folder: DataFolder, table: IndexedTable, read_value: Callable[[dict[str, Any]], object]) -> None:
    for key, item in folder.read(f"item of {table.name}"):
        try:
            table.put_item(json.loads(item, object_hook=read_value), overwrite=True)
        except ValueError as error:
            raise folder.unreadable(f"the item {key} of {table.name} is damaged ({error})") from None
    table.replaced = {}


def save_items(folder: DataFolder, tables: Iterable[IndexedTable]) -> None:
    """What one call changed, in one write, so that a kill cannot split a transaction."""
    changes = []
    for table in tables:
        while table.replaced:
            key, old = table.replaced.popitem()
            if (new := table.get_item(*key)) is not old:
                name = json.dumps([part.value for part in key if part is not None])
                changes.append(
                    Change(f"item of {table.name}", name, None if new is None else dynamo_json_dump(new.attrs))
                )
    if changes:
        folder.write(changes)
