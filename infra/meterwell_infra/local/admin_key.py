"""The key that a runtime is started with."""

from collections.abc import Callable

from meterwell.operations.api_keys import hash_secret, key_id
from meterwell.services.operations.api_keys import revoke_key
from meterwell.stores.backend import Backend
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.data.rows import Rows


def install_admin_key(backend: Backend, folder: DataFolder | None, secret: str, create: Callable[[], object]) -> bool:
    """Make it an admin key in place of the last start's, and say whether that was another."""
    rows, id = Rows(folder, "admin key", str), key_id(hash_secret(secret))
    last = rows.load().get("id", id)
    if last != id and backend.keys.get(last):
        revoke_key(backend, last)
    rows.save("id", id)
    key = backend.keys.find(secret) if folder else None
    if key is None:
        create()
    elif key.revoked_at or "admin" not in key.scopes:
        backend.commit([backend.keys.change(key.but(scopes=("admin",), revoked_at=None))])
    return last != id
