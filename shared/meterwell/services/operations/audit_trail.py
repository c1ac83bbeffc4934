"""Records an admin's change before it is made, so that a change never exists without its record."""

import hashlib
import secrets
from itertools import count

from botocore.exceptions import BotoCoreError, ClientError

from meterwell.base.errors import Unavailable
from meterwell.base.redaction import redacted
from meterwell.base.telemetry import log
from meterwell.operations.api_keys import AdminChange, ApiKey
from meterwell.stores.backend import OperationsStores

_KEPT_CHARACTERS = 2000

_serials = count()  # they order the changes of one instant, which only a stopped test clock has


def begin_change(stores: OperationsStores, key: ApiKey | None, action: str, body: bytes) -> AdminChange:
    change = AdminChange(
        id=f"chg_{next(_serials):08x}{secrets.token_hex(8)}",
        time=stores.clock.now(),
        key_id=key.id if key else None,
        key_name=key.name if key else None,
        action=_excerpt(action.encode(errors="replace")),
        body=_excerpt(body),
        body_sha256=hashlib.sha256(body).hexdigest(),
    )
    stores.audit_trail.put(change)
    return change


def end_change(stores: OperationsStores, change: AdminChange, status: int) -> None:
    """The change is made by now, and its answer may hold a secret that is shown once, so this never fails it."""
    try:
        stores.audit_trail.put(change.but(status=status))
    except (ClientError, BotoCoreError, Unavailable):
        log.exception("a change's outcome was not recorded", extra={"change": change.id, "status": status})


def _excerpt(data: bytes) -> str:
    """It is cut after it is redacted, since half a secret would not be recognized."""
    return redacted(data[: 5 * _KEPT_CHARACTERS].decode(errors="replace"))[:_KEPT_CHARACTERS]
