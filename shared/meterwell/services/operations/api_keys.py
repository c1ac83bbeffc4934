"""Making, checking and revoking API keys."""

import base64
import hmac
import json
import secrets

from meterwell.base.errors import BadInput, NotFound
from meterwell.operations.api_keys import ApiKey, NewApiKey, Scope, hash_secret, key_id
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import STORE_DOWN
from meterwell.stores.backend import OperationsStores


def create_key(stores: OperationsStores, name: str, scopes: tuple[Scope, ...], secret: str | None = None) -> NewApiKey:
    secret = secret or f"mw_{secrets.token_urlsafe(32)}"
    hashed = hash_secret(secret)
    key = ApiKey(id=key_id(hashed), name=name, scopes=scopes, created_at=stores.clock.now())
    stores.commit([stores.keys.add(key, hashed)])
    return NewApiKey(**dict(key), secret=secret)


def create_key_once(
    stores: OperationsStores, name: str, scopes: tuple[Scope, ...], caller: str, request_id: str
) -> NewApiKey:
    """The secret is not stored, so a repeat derives it again. That takes the signing key and the caller's secret."""
    derived = hmac.digest(stores.signing_key.read(), json.dumps(["api key", caller, request_id]).encode(), "sha256")
    secret = f"mw_{base64.urlsafe_b64encode(derived).decode().rstrip('=')}"

    def attempt() -> NewApiKey:
        key = stores.keys.find(secret)
        if key is None:
            return create_key(stores, name, scopes, secret)
        if (key.name, key.scopes) != (name, scopes):
            raise BadInput.at("Idempotency-Key", "was already used, for a request that differs from this one")
        return NewApiKey(**dict(key), secret=secret)

    return retrying(stores.clock, attempt)


def authenticate(stores: OperationsStores, secret: str) -> ApiKey | None:
    key = stores.keys.find(secret)
    return key if key and key.revoked_at is None else None


def revoke_key(stores: OperationsStores, id: str) -> ApiKey:
    key = stores.keys.get(id)
    if key is None:
        raise NotFound(f"there is no key {id!r}")
    if key.revoked_at is None:
        key = key.but(revoked_at=stores.clock.now())
        stores.commit([stores.keys.change(key)])
    return key


def authenticate_or_recall(stores: OperationsStores, secret: str) -> ApiKey | None:
    """A key cannot be revoked while the store is down, so one that worked before still does."""
    hashed = hash_secret(secret)
    try:
        key = authenticate(stores, secret)
    except STORE_DOWN:
        if (held := stores.recent_keys.last_read(hashed)) is None:
            raise
        return held[0]
    stores.recent_keys.keep(hashed, key, stores.clock.now())
    return key
