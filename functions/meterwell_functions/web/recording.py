"""Puts a request in the audit trail."""

from collections.abc import Callable
from urllib.parse import urlencode

from meterwell.operations.api_keys import ApiKey
from meterwell.services.operations.audit_trail import begin_change, end_change
from meterwell.stores.backend import Backend
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.problems import problem_of


def recorded(backend: Backend, key: ApiKey, request: Request, body: bytes, act: Callable[[], Response]) -> Response:
    action = f"{request.method} {request.path}?{urlencode(request.query)}".removesuffix("?")
    change = begin_change(backend, key, action, body)
    try:
        response = act()
    except Exception as error:
        problem = problem_of(error)
        end_change(backend, change, problem.response.status)
        raise problem from error
    end_change(backend, change, response.status)
    return response
