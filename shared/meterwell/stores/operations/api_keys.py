"""API keys, stored by the hash of their secrets."""

import hmac

from meterwell.base.records import Page
from meterwell.operations.api_keys import ApiKey, hash_secret, key_id
from meterwell.stores.aws.items import key, listed, pack, text, unpack
from meterwell.stores.aws.table import TableStore, Write, absent


class Keys(TableStore):
    def find(self, secret: str) -> ApiKey | None:
        """Read afresh on every request, so that a revocation takes effect at once."""
        hashed = hash_secret(secret)
        item = self._table.get(key(f"key#{key_id(hashed)}"))
        return unpack(item, ApiKey) if item and hmac.compare_digest(item["hash"]["S"], hashed) else None

    def get(self, id: str) -> ApiKey | None:
        item = self._table.get(key(f"key#{id}"))
        return unpack(item, ApiKey) if item else None

    def page(self, cursor: str | None, limit: int) -> Page[ApiKey]:
        return self._table.listing("keys", cursor, limit, lambda item: unpack(item, ApiKey))

    def add(self, api_key: ApiKey, secret_hash: str) -> Write:
        item = pack(key(f"key#{api_key.id}"), api_key, hash=text(secret_hash), **listed("keys", api_key.id))
        return self._table.put(item, **absent())

    def change(self, api_key: ApiKey) -> Write:
        where = key(f"key#{api_key.id}")
        values = {":doc": pack(where, api_key)["doc"]}
        return self._table.update(where, UpdateExpression="SET doc = :doc", ExpressionAttributeValues=values)
