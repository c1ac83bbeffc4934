"""An API Gateway request (payload format 2.0), and the answers to one."""

import base64
import json
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

from meterwell.base.decimals import parse_json
from meterwell.base.errors import BadInput
from meterwell.base.json_size import TOO_MANY_VALUES, has_too_many_values

MAX_INFLATED_BYTES = 20 * 1024 * 1024
IDEMPOTENCY_KEY = "^[!-~]{1,255}$"

_PIECE_BYTES = 16 * 1024


@dataclass(frozen=True)
class Response:
    status: int
    body: str | bytes = ""
    content_type: str = "application/json"
    headers: Mapping[str, str] = field(default_factory=dict)

    def payload(self) -> dict[str, Any]:
        binary = isinstance(self.body, bytes)
        return {
            "statusCode": self.status,
            "headers": {"content-type": self.content_type, **self.headers},
            "body": base64.b64encode(self.body).decode() if isinstance(self.body, bytes) else self.body,
            "isBase64Encoded": binary,
        }


class Problem(Exception):
    """An RFC 9457 problem document. Raise it, or answer with its `response`."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None, **members: object) -> None:
        super().__init__(detail)
        document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
        self.response = Response(status, json.dumps(document | members), "application/problem+json", headers or {})


class Request:
    def __init__(self, event: Mapping[str, Any]) -> None:
        self._event = event
        self.method: str = event["requestContext"]["http"]["method"]
        self.path: str = event["rawPath"]
        self.headers: Mapping[str, str] = event.get("headers") or {}

    @property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(self._event.get("rawQueryString", ""), keep_blank_values=True))

    @property
    def cookies(self) -> dict[str, str]:
        return {name: value for name, _, value in (each.partition("=") for each in self._event.get("cookies") or ())}

    @property
    def origin(self) -> str:
        """Where the caller reached us, such as `https://billing.example.com`. Only the local runtime speaks HTTP."""
        scheme = "http" if self.headers.get("x-forwarded-proto") == "http" else "https"
        return f"{scheme}://{self._event['requestContext']['domainName']}"

    @property
    def bearer(self) -> str:
        scheme, _, secret = self.headers.get("authorization", "").partition(" ")
        return secret.strip() if scheme.lower() == "bearer" else ""

    @property
    def idempotency_key(self) -> str | None:
        given = self.headers.get("idempotency-key")
        if given is not None and not re.fullmatch(IDEMPOTENCY_KEY, given):
            raise BadInput.at("Idempotency-Key", "must be 1 to 255 printable ASCII characters, without spaces")
        return given

    @property
    def raw_body(self) -> bytes:
        body: str = self._event.get("body") or ""
        return base64.b64decode(body) if self._event.get("isBase64Encoded") else body.encode()

    @cached_property
    def body(self) -> bytes:
        encoding = self.headers.get("content-encoding", "").strip().lower()
        if encoding not in ("", "identity", "gzip", "x-gzip"):
            raise Problem(415, f"Content-Encoding must be gzip or absent, not {encoding!r}")
        return _inflate(self.raw_body) if encoding.endswith("gzip") else self.raw_body

    def json(self) -> Any:
        """Numbers keep every digit."""
        try:
            text = self.body.decode(json.detect_encoding(self.body))
            if has_too_many_values(text):
                raise Problem(413, f"the body {TOO_MANY_VALUES}")
            return parse_json(text)
        except ValueError as error:
            raise Problem(400, f"the body is not JSON: {error}") from None


def _inflate(data: bytes) -> bytes:
    """Reads every member of a gzip stream, and stops as soon as the result is too large."""
    inflated, member = bytearray(), None
    try:
        # A piece at a time, because the end of each member copies all the input that follows it.
        for start in range(0, len(data), _PIECE_BYTES):
            piece = data[start : start + _PIECE_BYTES]
            while piece:
                if member is None or member.eof:
                    member = zlib.decompressobj(wbits=31)
                inflated += member.decompress(piece, MAX_INFLATED_BYTES + 1 - len(inflated))
                if len(inflated) > MAX_INFLATED_BYTES:
                    raise Problem(413, f"the body inflates to more than {MAX_INFLATED_BYTES} bytes")
                piece = member.unused_data
    except zlib.error as error:
        raise Problem(400, f"the body is not gzip: {error}") from None
    if member and not member.eof:
        raise Problem(400, "the gzip body is cut short")
    return bytes(inflated)
