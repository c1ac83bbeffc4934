"""Signed, expiring tokens. They can be read by whoever holds them, but not made or changed."""
# itsdangerous cannot read these tokens, so changing to it would end every link that customers hold.

import base64
import hmac
import json
from datetime import datetime, timedelta

from meterwell.base.errors import MeterwellError
from meterwell.stores.backend import Backend

_FORMAT = "1"


class BadToken(MeterwellError):
    """Not signed by this deployment for this purpose."""


class ExpiredToken(BadToken):
    """Good, until its time ran out."""


def sign(backend: Backend, purpose: str, subject: str, lifetime: timedelta) -> str:
    """A token that is safe in a URL, a cookie or a form as it is."""
    claims = f"{_FORMAT}.{expiry(backend, lifetime).timestamp():.0f}.{_encoded(subject.encode())}"
    return f"{claims}.{_signature(backend, purpose, claims)}"


def expiry(backend: Backend, lifetime: timedelta) -> datetime:
    return (backend.clock.now() + lifetime).replace(microsecond=0)


def verify(backend: Backend, purpose: str, token: str) -> str:
    """The token's subject. Nothing in it is read before its signature has been checked."""
    claims, _, signature = token.rpartition(".")
    if not token.isascii() or not hmac.compare_digest(signature, _signature(backend, purpose, claims)):
        raise BadToken(f"this is not a valid {purpose} token")
    _, expires, subject = claims.split(".")
    if backend.clock.now().timestamp() >= int(expires):
        raise ExpiredToken(f"this {purpose} token has expired")
    return base64.urlsafe_b64decode(f"{subject}==").decode()


def _signature(backend: Backend, purpose: str, claims: str) -> str:
    message = json.dumps([_FORMAT, purpose, claims]).encode()
    return _encoded(hmac.digest(backend.signing_key.read(), message, "sha256"))


def _encoded(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")
