"""CloudEvents over HTTP in structured, batch and binary modes, answered as OpenMeter's clients expect."""

import base64
from typing import Any, Literal
from urllib.parse import unquote

from meterwell.base.decimals import parse_json, quoted
from meterwell.base.json_size import TOO_MANY_VALUES, has_too_many_values
from meterwell.base.records import Record, digest
from meterwell.metering.events import MAX_NAME_LENGTH, BadEvent
from meterwell.stores.backend import Backend
from meterwell_functions.dialects.translation import Translated, renamed, take
from meterwell_functions.web.messages import Problem, Request, Response

_FIELDS = {"id": "id", "customer": "subject", "type": "type", "time": "time", "properties": "data"}


class CloudEvent(Record):
    """In binary mode the attributes are `ce-` headers, and the body is `data`."""

    specversion: Literal["1.0"]
    id: str
    source: str
    type: str
    subject: str
    time: str | None = None
    data: dict[str, Any] | None = None


def is_structured(request: Request) -> bool:
    return request.headers.get("content-type", "").strip().lower().startswith("application/cloudevents")


def is_binary(request: Request) -> bool:
    return not is_structured(request) and any(name.startswith("ce-") for name in request.headers)


def send(backend: Backend, request: Request) -> Response:
    document = _from_headers(request) if is_binary(request) else request.json()
    batch = document if isinstance(document, list) else [document]
    receipt, _ = take(backend, batch, _translate, "id", all_or_none=True)
    if receipt.rejected:
        detail = f"no event was kept; event {receipt.rejected[0].index}: {receipt.rejected[0].error}"
        raise Problem(400, detail, **receipt.model_dump(mode="json"))
    return Response(204)


def refusal(request: Request, problem: Problem) -> Response:
    return Problem(400, str(problem)).response if problem.response.status == 422 else problem.response


def event_id(source: str, id: str) -> str:
    """The source's length says where it ends, so no two pairs share an id. Claims depend on it: it can never change."""
    joined = f"{len(source)}:{source}:{id}"
    return joined if len(joined) <= MAX_NAME_LENGTH else f"long:{digest(source, id, length=52)}"


def _from_headers(request: Request) -> dict[str, object]:
    try:
        attributes = {
            name.removeprefix("ce-"): unquote(value, errors="strict")
            for name, value in request.headers.items()
            if name.startswith("ce-")
        }
    except UnicodeDecodeError:
        raise Problem(400, "a ce- header must be percent-encoded UTF-8; write % itself as %25") from None
    return {**attributes, "data": request.json() if request.body else None}


def _translate(raw: dict[str, Any]) -> Translated:
    if (version := _attribute(raw, "specversion")) != "1.0":
        raise BadEvent(f"specversion must be 1.0, not {quoted(version)}")
    return renamed(raw, _FIELDS, id=event_id(_attribute(raw, "source"), _attribute(raw, "id")), properties=_data(raw))


def _attribute(raw: dict[str, Any], name: str) -> str:
    value = raw.get(name)
    if value is None:
        raise BadEvent(f"{name} is required")
    if not isinstance(value, str) or not value.strip():
        raise BadEvent(f"{name} must be a string that is not empty, not {quoted(value)}")
    return value


def _data(raw: dict[str, Any]) -> object:
    if raw.get("data_base64") is None:
        return raw.get("data")
    if raw.get("data") is not None:
        raise BadEvent("data_base64 cannot be given with data")
    try:
        text = base64.b64decode(raw["data_base64"], validate=True).decode()
        if not has_too_many_values(text):
            return parse_json(text)
    except (TypeError, ValueError):
        raise BadEvent("data_base64 must be a JSON object in base64") from None
    raise BadEvent(f"data_base64 {TOO_MANY_VALUES}")
