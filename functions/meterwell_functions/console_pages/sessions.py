"""A console session: a signed cookie that names an admin or read key by its id. The key itself is never kept."""

import secrets
from dataclasses import dataclass
from datetime import timedelta
from typing import Self
from urllib.parse import urlencode

from meterwell.operations.api_keys import ApiKey
from meterwell.stores.backend import Backend
from meterwell_functions.pages.forms import checked_form, csrf_token
from meterwell_functions.pages.responses import page
from meterwell_functions.pages.signing import BadToken, sign, verify
from meterwell_functions.web.messages import Problem, Request, Response

LIFETIME = timedelta(hours=8)
SIGN_IN = "/console/sign-in"

_COOKIE = "meterwell_console"
_PURPOSE = "console"


def starting_cookie(backend: Backend, request: Request, key: ApiKey) -> dict[str, str]:
    """The random part keeps one session's forms from working in another."""
    return _cookie(request, sign(backend, _PURPOSE, f"{key.id}:{secrets.token_hex(8)}", LIFETIME), LIFETIME)


def ending_cookie(request: Request) -> dict[str, str]:
    return _cookie(request, "", timedelta())


def _cookie(request: Request, token: str, lifetime: timedelta) -> dict[str, str]:
    rules = f"Max-Age={lifetime.total_seconds():.0f}; Path=/console; HttpOnly; SameSite=Strict"
    return {"set-cookie": f"{_COOKIE}={token}; {rules}{'; Secure' if request.origin.startswith('https:') else ''}"}


@dataclass(frozen=True)
class Session:
    backend: Backend
    request: Request
    key: ApiKey
    token: str

    @classmethod
    def of(cls, backend: Backend, request: Request, *, changes_nothing: bool = False) -> Self:
        """The key is read on every request, so revoking it ends its sessions at once.

        Anything but a GET needs a key that may act, unless its route says that it `changes_nothing`.
        """
        token = request.cookies.get(_COOKIE, "")
        try:
            key = backend.keys.get(verify(backend, _PURPOSE, token).partition(":")[0])
        except BadToken:
            key = None
        if key is None or key.revoked_at or not key.allows("read"):
            raise Problem(303, "Sign in first.", {"location": SIGN_IN})
        session = cls(backend, request, key, token)
        if request.method != "GET" and not changes_nothing:
            session.require_admin()
        return session

    @property
    def may_act(self) -> bool:
        return self.key.allows("admin")

    def require_admin(self) -> None:
        if not self.may_act:
            raise Problem(403, "This key may only look, so nothing was changed. Sign in with an admin key.")

    @property
    def cursor(self) -> str | None:
        return self.request.query.get("cursor") or None

    def form(self) -> dict[str, str]:
        return checked_form(self.backend, self.request, self.token)

    def page(self, name: str, status: int = 200, /, **values: object) -> Response:
        return page(
            f"console/{name}.html",
            status,
            operator=self.key.name,
            may_act=self.may_act,
            stage=self.backend.stage,
            now=self.backend.clock.now(),
            csrf=csrf_token(self.backend, self.token),
            continued=self.cursor is not None,
            url=url,
            **values,
        )


def url(path: str = "", **query: str | None) -> str:
    """A customer's id goes in the query, since a browser would rewrite a path with one such as `..`."""
    given = urlencode({name: value for name, value in query.items() if value})
    return f"/console{path}?{given}".removesuffix("?")
