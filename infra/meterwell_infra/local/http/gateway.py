"""An API Gateway HTTP API."""

from collections.abc import Mapping
from urllib.parse import unquote

from meterwell.base.clock import Clock
from meterwell_infra.local.function import InvocationFailed, LocalFunction, PayloadTooLarge
from meterwell_infra.local.http import payloads
from meterwell_infra.local.http.messages import Request, Response
from meterwell_infra.specs import Route

DEFAULT = "$default"
TOO_LARGE = Response.problem(413, "The request is larger than the 6 MB that Lambda takes.")
FAILED = Response.problem(500, "The function failed.")


class Gateway:
    def __init__(self, routes: Mapping[Route, LocalFunction], account_id: str, clock: Clock) -> None:
        self._routes = sorted(routes.items(), key=lambda item: _vagueness(item[0].key))
        self._account_id = account_id
        self._clock = clock

    def handle(self, request: Request) -> Response:
        for route, function in self._routes:
            parameters = _match(route.key, request)
            if parameters is not None:
                event = payloads.event(request, route.key, parameters, self._account_id, self._clock.now())
                return _invoke(function, event)
        return Response.problem(404, "No route matches the request.")


def _invoke(function: LocalFunction, event: object) -> Response:
    try:
        result = function.invoke(event)
    except PayloadTooLarge:
        return TOO_LARGE
    except InvocationFailed:
        return FAILED
    try:
        return payloads.response(result)
    except (AttributeError, TypeError, ValueError) as error:
        function.report("returned what API Gateway cannot read", error)
        return FAILED


def _vagueness(key: str) -> tuple[bool, bool, list[bool], bool]:
    """The most specific route wins: a literal over a variable, that over a greedy one, and any over the default."""
    return key == DEFAULT, key.endswith("+}"), [part.startswith("{") for part in key.split("/")], key.startswith("ANY ")


def _match(key: str, request: Request) -> dict[str, str] | None:
    """The values of the route's path variables, or None if the request is not for this route."""
    if key == DEFAULT:
        return {}
    method, pattern = key.split(" ")
    wanted = pattern.split("/")
    given = request.path.split("/", len(wanted) - 1 if pattern.endswith("+}") else -1)
    if method not in ("ANY", request.method) or len(wanted) != len(given):
        return None
    parameters = {}
    for name, value in zip(wanted, given, strict=True):
        if name.startswith("{") and value:
            parameters[name.strip("{+}")] = unquote(value)
        elif name != value:
            return None
    return parameters
