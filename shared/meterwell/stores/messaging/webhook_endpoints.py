"""The operator's webhook endpoints.

webhook_endpoints  -    all of them with their secrets, so that a notification takes one read
webhook_endpoints  #ID  one that was deleted, for as long as its deliveries are logged
"""

from datetime import datetime

from meterwell.base.records import Record
from meterwell.messaging.webhook_deliveries import LOGGED_FOR
from meterwell.messaging.webhook_endpoints import Registration, WebhookEndpoint
from meterwell.stores.aws.items import Item, key, number, pack, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import TableStore, Write, at_edition

_PARTITION = "webhook_endpoints"


class Registry(Record):
    edition: int = 0
    registrations: dict[str, Registration] = {}

    @property
    def endpoints(self) -> list[WebhookEndpoint]:
        return [each.endpoint for each in self.registrations.values()]


class WebhookEndpoints(TableStore):
    def get(self) -> Registry:
        return _read(self._table.get(key(_PARTITION)))

    def place(self) -> Place:
        return self._table.place(key(_PARTITION))

    def put(self, registry: Registry, registration: Registration) -> Write:
        return self._replace(registry, registry.registrations | {registration.endpoint.id: registration})

    def remove(self, registry: Registry, endpoint: WebhookEndpoint, now: datetime) -> list[Write]:
        others = {id: each for id, each in registry.registrations.items() if id != endpoint.id}
        kept = pack(key(_PARTITION, f"#{endpoint.id}"), endpoint, expires=number(int((now + LOGGED_FOR).timestamp())))
        return [self._replace(registry, others), self._table.put(kept)]

    def deleted(self, id: str) -> WebhookEndpoint | None:
        item = self._table.get(key(_PARTITION, f"#{id}")) if id.isascii() else None
        return unpack(item, WebhookEndpoint) if item else None

    def _replace(self, registry: Registry, registrations: dict[str, Registration]) -> Write:
        new = Registry(edition=registry.edition + 1, registrations=registrations)
        return self._table.put(pack(key(_PARTITION), new, edition=number(new.edition)), **at_edition(registry.edition))


def _read(item: Item | None) -> Registry:
    return unpack(item, Registry) if item else Registry()
