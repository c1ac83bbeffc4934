"""The audit trail: one partition, `trail`, in order of time."""

from meterwell.base.errors import Unavailable
from meterwell.base.instants import sortable
from meterwell.base.records import Page
from meterwell.operations.api_keys import AdminChange
from meterwell.stores.aws.items import key, pack, unpack
from meterwell.stores.aws.table import Span, TableStore


class AuditTrail(TableStore):
    def put(self, change: AdminChange) -> None:
        if not self._table.attempt(self._table.put(pack(key("trail", f"{sortable(change.time)}#{change.id}"), change))):
            raise Unavailable("the audit trail could not be written")

    def page(self, span: Span, cursor: str | None, limit: int) -> Page[AdminChange]:
        return self._table.page("trail", cursor, limit, lambda item: unpack(item, AdminChange), span)
