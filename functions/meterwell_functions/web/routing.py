"""Routes a request to a typed function, and turns its result or its error into an answer.

A route's function takes the backend, and then by name: its path's `{parts}`, a `query` or a `body` annotated with
a record type, the `idempotency_key` header, the `request` or the API `key` itself, and a `reply` if it may find that
its work was done before. Every write but usage goes in the audit trail.

Powertools' resolver is not used: it keeps the request in a class attribute, so two handlers cannot run at once in
the local runtime, and it reads JSON numbers as floats.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

from botocore.config import Config
from pydantic import BaseModel

from meterwell.base.path_parts import decoded_part
from meterwell.base.validation import validated
from meterwell.operations.api_keys import ApiKey, RequiredScope
from meterwell.services.operations.api_keys import authenticate
from meterwell.stores.backend import CLIENT_CONFIG, Backend
from meterwell_functions.tracing import traced
from meterwell_functions.web.conventions import OURS, Conventions
from meterwell_functions.web.messages import Problem, Request, Response
from meterwell_functions.web.problems import problem_of
from meterwell_functions.web.sizes import within_size_limit
from meterwell_functions.wiring import Context, Handler, current_backend

F = TypeVar("F", bound=Callable[..., BaseModel | Response])
Authenticate = Callable[[Backend, str], ApiKey | None]

_MAX_PATH_PART = 256


@dataclass
class Reply:
    repeated: bool = False
    """Nothing was made, so the answer is 200 instead of the route's 201."""


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    scope: RequiredScope | None
    """None for a route that needs no key."""
    status: int
    function: Callable[..., BaseModel | Response]
    authenticate: Authenticate
    reads: Any = None
    """For the OpenAPI document, the body's type when the function reads the request itself."""
    gives: str | None = None
    """For the OpenAPI document, the answer's media types, with commas between, when it is not JSON."""
    conventions: Conventions = OURS

    @cached_property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def match(self, path: str) -> dict[str, str] | None:
        """Only a page may end in a slash. The gateway would give any other such path to the wrong function."""
        wanted, given = self.path.split("/"), (path if self.scope else path.removesuffix("/")).split("/")
        if len(wanted) != len(given):
            return None
        parts = {}
        for pattern, part in zip(wanted, map(decoded_part, given), strict=True):
            if pattern.startswith("{") and 0 < len(part) <= _MAX_PATH_PART:
                parts[pattern[1:-1]] = part
            elif pattern != part:
                return None
        return parts


class Router:
    def __init__(
        self, *others: "Router", authenticate: Authenticate = authenticate, conventions: Conventions = OURS
    ) -> None:
        self._authenticate, self._conventions = authenticate, conventions
        self.routes: list[Route] = [route for other in others for route in other.routes]

    def route(
        self,
        method: str,
        path: str,
        scope: RequiredScope | None,
        status: int = 200,
        reads: Any = None,
        gives: str | None = None,
    ) -> Callable[[F], F]:
        def register(function: F) -> F:
            self.routes.append(
                Route(method, path, scope, status, function, self._authenticate, reads, gives, self._conventions)
            )
            return function

        return register

    def get(self, path: str, scope: RequiredScope | None = "read", gives: str | None = None) -> Callable[[F], F]:
        return self.route("GET", path, scope, gives=gives)

    def post(
        self, path: str, scope: RequiredScope | None = "admin", status: int = 200, reads: Any = None
    ) -> Callable[[F], F]:
        return self.route("POST", path, scope, status, reads)

    def handler(self, config: Config = CLIENT_CONFIG) -> Handler:
        """The entry point of a function that only serves these routes."""

        def serve(event: dict[str, Any], context: Context) -> dict[str, Any]:
            with traced(event, context):
                return self.handle(event, config)

        return serve

    def handle(self, event: Mapping[str, Any], config: Config = CLIENT_CONFIG) -> dict[str, Any]:
        try:
            request = Request(event)
            return within_size_limit(request, _answer(self.routes, current_backend(config), request)).payload()
        except Exception as error:  # noqa: BLE001  every error becomes an answer, and ours are logged
            return problem_of(error).response.payload()


def _answer(routes: Iterable[Route], backend: Backend, request: Request) -> Response:
    matches = [(route, parts) for route in routes if (parts := route.match(request.path)) is not None]
    for route, parts in matches:
        if route.method == request.method:
            try:
                key = _authorize(backend, request, route.scope, route) if route.scope else None
                act = partial(_call, route, backend, request, parts, key)
                if key and route.scope not in ("ingest", "read") and route.method != "GET":
                    from meterwell_functions.web.recording import recorded  # ingest's cold start can do without it

                    return recorded(backend, key, request, request.body, act)
                return act()
            except Exception as error:  # noqa: BLE001  as in `handle`, but in the form that the route's callers expect
                return route.conventions.refuse(request, problem_of(error))
    if matches:
        allowed = ", ".join(sorted({route.method for route, _ in matches}))
        raise Problem(405, f"this route takes {allowed}", {"allow": allowed})
    raise Problem(404, f"there is no route {request.path[:200]}")


def _call(route: Route, backend: Backend, request: Request, parts: Mapping[str, str], key: ApiKey | None) -> Response:
    reply = Reply()
    result = route.function(backend, **parts, **_arguments(route, request, key, reply))
    status = 200 if reply.repeated else route.status
    return result if isinstance(result, Response) else Response(status, result.model_dump_json())


def _authorize(backend: Backend, request: Request, scope: RequiredScope, route: Route) -> ApiKey:
    secret = route.conventions.secret(request)
    key = route.authenticate(backend, secret) if secret else None
    if key is None:
        raise Problem(401, "send a valid API key as `Authorization: Bearer KEY`", {"www-authenticate": "Bearer"})
    if not key.allows(scope):
        raise Problem(403, f"this route needs a key with the {scope} scope")
    return key


def _arguments(route: Route, request: Request, key: ApiKey | None, reply: Reply) -> dict[str, object]:
    wanted = route.signature.parameters
    arguments: dict[str, object] = {
        name: value for name, value in (("request", request), ("key", key), ("reply", reply)) if name in wanted
    }
    if "idempotency_key" in wanted:
        arguments["idempotency_key"] = request.idempotency_key
    if "query" in wanted:
        arguments["query"] = _query(wanted["query"].annotation, request.query)
    if "body" in wanted:
        arguments["body"] = validated(wanted["body"].annotation, request.json())
    return arguments


def _query(kind: type[BaseModel], given: Mapping[str, str]) -> BaseModel:
    """A blank parameter counts as not given, except a switch: `?dry_run=` must not be taken for "no"."""
    switches = {name for name, field in kind.model_fields.items() if field.annotation is bool}
    return validated(kind, {name: value for name, value in given.items() if value or name in switches})
