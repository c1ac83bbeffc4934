"""CloudEvents over HTTP in structured, batch and binary modes, answered as OpenMeter's clients expect."""

from typing import Any, Literal
from urllib.parse import unquote

from meterwell.base.records import Record
from meterwell.metering.cloudevents import ATTRIBUTES, from_cloudevent
from meterwell.stores.backend import Backend
from meterwell_functions.dialects.translation import Translated, take
from meterwell_functions.web.messages import Problem, Request, Response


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
    return Translated(from_cloudevent(raw), ATTRIBUTES)
