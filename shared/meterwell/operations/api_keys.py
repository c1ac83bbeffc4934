"""API keys, what each may do, and the record of what each did."""

import hashlib
from datetime import datetime
from typing import Literal

from meterwell.base.records import Instant, Record

Scope = Literal["ingest", "read", "customers", "admin"]
RequiredScope = Scope | Literal["check", "read or customers"]
"""Any key may check an entitlement, so an app needs no key that can read invoices."""


class ApiKey(Record):
    id: str
    name: str
    scopes: tuple[Scope, ...]
    created_at: Instant
    revoked_at: Instant | None = None

    def allows(self, need: RequiredScope) -> bool:
        return need == "check" or any(scope in self.scopes for scope in (*need.split(" or "), "admin"))


class NewApiKey(ApiKey):
    secret: str
    """Shown once. Only its hash is stored."""


class AdminChange(Record):
    """A request that could change something, and the key that made it."""

    id: str
    time: Instant
    key_id: str | None
    """Null for the function that makes the first key, which IAM guards. `portal` for a customer's own change."""
    key_name: str | None
    """For `portal`, the customer's id."""
    action: str
    """The method, path and query."""
    body: str
    """Its first 2,000 characters."""
    body_sha256: str
    """Empty once a customer's details have been erased from the body."""
    status: int | None = None
    """Null if the request is still running or died. It may have taken effect."""


def portal_key(customer: str, now: datetime) -> ApiKey:
    """Stands for a customer in the audit trail. It has no secret and opens nothing."""
    return ApiKey(id="portal", name=customer, scopes=(), created_at=now)


def hash_secret(secret: str) -> str:
    """A secret is 256 random bits, so a slow, salted hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def key_id(secret_hash: str) -> str:
    return f"key_{secret_hash[:16]}"
