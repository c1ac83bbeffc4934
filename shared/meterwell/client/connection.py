"""One request and its answer: exact JSON, gzip and retries."""

import gzip
import json
import random
import time
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from itertools import count
from typing import TypeVar
from uuid import UUID, uuid4

import httpx
from pydantic import BaseModel

from meterwell.base.decimals import parse_json, quoted
from meterwell.base.errors import BadInput
from meterwell.base.records import Page
from meterwell.catalog.fields import as_text
from meterwell.client.errors import PASSING_STATUSES, UnexpectedAnswer, Unreachable, error_for
from meterwell.client.processes import PerProcess

M = TypeVar("M", bound=BaseModel)
Query = Mapping[str, str | None]

GZIP_FROM_BYTES = 1024
FIRST_WAIT_SECONDS = 0.25
MAX_WAIT_SECONDS = 30
PAGE_SIZE = 200


class Connection:
    """`attempts` is how often a call is tried. `timeout` is in seconds."""

    def __init__(
        self,
        url: str,
        api_key: str,
        *,
        attempts: int = 4,
        timeout: float = 35,
        transport: httpx.BaseTransport | None = None,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        base = _base_url(url)
        if not (api_key and api_key == api_key.strip() and api_key.isascii() and api_key.isprintable()):
            raise BadInput.at("", "the API key must be printable ASCII, with no space at either end")
        self._attempts = attempts
        self._sleep = sleep
        self._address = str(base.copy_with(userinfo=b"")).rstrip("/")
        self._pool = PerProcess(
            lambda: httpx.Client(
                base_url=base,
                headers={"authorization": f"Bearer {api_key}"},
                timeout=httpx.Timeout(timeout, connect=min(timeout, 5)),
                transport=transport,
                trust_env=base.host not in ("localhost", "127.0.0.1", "::1"),  # a proxy cannot reach our loopback
            )
        )
        self._pool.get()  # a bad proxy or certificate setting fails here, and not in the background

    def close(self) -> None:
        self._http.close()

    def call(
        self,
        answer: type[M],
        method: str,
        path: str,
        query: Query | None = None,
        body: object = None,
        *,
        keyed: bool = False,
        retry: bool = True,
        timeout: float | None = None,
    ) -> M:
        """Call any route, and read its answer as a record. `keyed` sends one Idempotency-Key with all its tries."""
        content, headers = _encode(body)
        if keyed:
            headers["idempotency-key"] = uuid4().hex
        params = {name: value for name, value in (query or {}).items() if value is not None}
        request = self._http.build_request(
            method, path, params=params, content=content, headers=headers, timeout=timeout or self._http.timeout
        )
        response = self._send(request, self._attempts if retry else 1)
        if not response.is_success:
            raise error_for(response)
        try:
            # A later release of the server may add fields.
            return answer.model_validate(parse_json(response.text), extra="ignore")
        except ValueError as error:
            cause = f"cannot read the answer to {method} {path}; is {self._address} a Meterwell of this release?"
            raise UnexpectedAnswer(cause) from error

    def download(self, media_type: str, path: str, query: Query) -> bytes:
        """Get a file. An answer of another type, such as a proxy's error page, is refused."""
        params = {name: value for name, value in query.items() if value is not None}
        response = self._send(self._http.build_request("GET", path, params=params), self._attempts)
        if not response.is_success:
            raise error_for(response)
        if not response.headers.get("content-type", "").startswith(media_type):
            raise UnexpectedAnswer(f"the answer to GET {path} is not {media_type}; is {self._address} a Meterwell?")
        return response.content

    def rows(self, page_type: type[Page[M]], path: str, query: Query | None = None) -> Iterator[M]:
        """Every row of a list. Pages are fetched as they are needed."""
        cursor = None
        while True:
            page = self.call(page_type, "GET", path, {"limit": str(PAGE_SIZE), **(query or {}), "cursor": cursor})
            yield from page.data
            if not (cursor := page.next):
                return

    @property
    def _http(self) -> httpx.Client:
        return self._pool.get()

    def _send(self, request: httpx.Request, attempts: int) -> httpx.Response:
        for attempt in count(1):  # with tenacity this is longer, and adds 5 ms to every app's start
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                if attempt >= attempts:
                    raise Unreachable(f"cannot reach {self._address}: {str(error) or type(error).__name__}") from error
                self._sleep(wait_seconds(attempt, ""))
                continue
            if response.status_code not in PASSING_STATUSES or attempt >= attempts:
                break
            self._sleep(wait_seconds(attempt, response.headers.get("retry-after", "")))
        return response


def _base_url(url: str) -> httpx.URL:
    try:
        base = httpx.URL(url)
        base.host.encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host or base.query or not 0 <= (base.port or 0) < 2**16:
        raise BadInput.at("", f"the URL must look like https://host or http://127.0.0.1:8080, not {quoted(url)}")
    return base


def wait_seconds(attempt: int, retry_after: str) -> float:
    asked = int(retry_after) if retry_after.isdecimal() else 0
    backoff: float = FIRST_WAIT_SECONDS * 2 ** min(attempt - 1, 10) * random.uniform(0.5, 1)
    return min(max(asked, backoff), MAX_WAIT_SECONDS)


def to_json(value: object) -> str:
    try:
        return json.dumps(value, default=_spell, allow_nan=False, separators=(",", ":"))
    except (TypeError, ValueError, RecursionError) as error:
        raise BadInput.at("", f"cannot be sent as JSON: {error}") from None


def _encode(body: object) -> tuple[bytes | None, dict[str, str]]:
    if body is None:
        return None, {}
    content = body if isinstance(body, bytes) else to_json(body).encode()
    headers = {"content-type": "application/json"}
    if len(content) < GZIP_FROM_BYTES:
        return content, headers
    return gzip.compress(content, compresslevel=6), headers | {"content-encoding": "gzip"}


def _spell(value: object) -> object:
    match value:
        case Decimal() if value.is_finite():
            return as_text(value)
        case datetime():
            return value.isoformat()
        case UUID():
            return str(value)
        case Mapping():
            return dict(value)
        case BaseModel():
            return value.model_dump(mode="json", exclude_unset=True)
    raise TypeError(quoted(value))
