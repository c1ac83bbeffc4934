"""The error that each of the API's problem documents stands for."""

from typing import Any

import httpx

from meterwell.base.decimals import parse_json
from meterwell.base.errors import BadInput, Fault, MeterwellError, NotAllowed, NotFound, Unavailable
from meterwell.metering.responses import Receipt

PASSING_STATUSES = frozenset((429, 502, 503, 504))


class Denied(MeterwellError):
    """The key is wrong or revoked (401), or lacks the scope (403)."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class EventsRejected(BadInput):
    """Some events were invalid. The others were kept."""

    def __init__(self, receipt: Receipt) -> None:
        super().__init__(Fault(f"events[{each.index}]", each.error) for each in receipt.rejected)
        self.receipt = receipt


class Unreachable(Unavailable):
    """No answer came. The request may or may not have taken effect."""


class TryLater(Unavailable):
    """The server is busy, or something that it depends on is down."""

    def __init__(self, message: str, retry_after: str = "") -> None:
        super().__init__(message)
        self.retry_after = retry_after


class UnexpectedAnswer(MeterwellError):
    """The server failed, or is not Meterwell."""


def error_for(response: httpx.Response) -> MeterwellError:
    status, problem = response.status_code, _problem(response)
    answered = f"{response.url.copy_with(query=None, userinfo=b'')} answered {status} {response.reason_phrase}"
    detail = problem.get("detail")
    if status in PASSING_STATUSES:
        return TryLater(f"{answered}: {detail}" if detail else answered, response.headers.get("retry-after", ""))
    if not detail:
        return UnexpectedAnswer(f"{answered}; is that Meterwell's address?" if status < 500 else answered)
    if status in (401, 403):
        return Denied(status, "the API key is wrong or has been revoked" if status == 401 else detail)
    if status == 404:
        return NotFound(detail)
    if status == 409:
        return NotAllowed(detail)
    if status in (400, 413, 415, 422):
        return _bad_input(problem)
    return UnexpectedAnswer(f"{answered}: {detail}")


def _bad_input(problem: dict[str, Any]) -> BadInput:
    if problem.get("rejected"):
        return EventsRejected(Receipt.model_validate(problem, extra="ignore"))
    faults = [Fault(each["place"], each["cause"]) for each in problem.get("errors", ())]
    return BadInput(faults or [Fault("", problem["detail"])])


def _problem(response: httpx.Response) -> dict[str, Any]:
    """Empty if the answer came from something in front of Meterwell, such as a proxy."""
    if not response.headers.get("content-type", "").startswith("application/problem+json"):
        return {}
    try:
        document = parse_json(response.text)
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}
