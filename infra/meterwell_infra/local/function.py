"""One Lambda function: its real handler, under its own environment and role."""

import json
import pkgutil
import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any

from meterwell.base.clock import Clock
from meterwell.stores.backend import Backend
from meterwell_functions.wiring import using
from meterwell_infra.local.clock import ManualClock
from meterwell_infra.local.cloud import clients
from meterwell_infra.local.cloud.clients import Document
from meterwell_infra.local.deployment import Deployment
from meterwell_infra.local.faults import Call, Death, Hooks
from meterwell_infra.local.logs import FunctionLogs
from meterwell_infra.local.role import Role
from meterwell_infra.specs import PUBLIC_URL_VARIABLE, Function

MAX_PAYLOAD_BYTES = 6 * 1024 * 1024
CALLS_AT_ONCE = 1
"""A function's calls keep their order, so that a seed's faults can be replayed."""


class PayloadTooLarge(ValueError):
    """Lambda would not have started the function."""


class InvocationFailed(Exception):
    """The function raised or died. `__cause__` says how."""


@dataclass(frozen=True)
class Context:
    """The parts of Lambda's context object that handlers and Powertools read."""

    function_name: str
    invoked_function_arn: str
    memory_limit_in_mb: int
    get_remaining_time_in_millis: Callable[[], int]
    function_version: str = "$LATEST"
    aws_request_id: str = field(default_factory=lambda: str(uuid.uuid4()))


class LocalFunction:
    def __init__(
        self,
        spec: Function,
        deployment: Deployment,
        variables: Mapping[str, str],
        clock: Clock,
        hooks: Hooks,
        function_logs: FunctionLogs,
    ) -> None:
        self.spec = spec
        self.arn = deployment.account.arn("lambda", f"function:meterwell-{deployment.settings.stage}-{spec.name}")
        self._account = deployment.account
        self._role = Role(spec.grants, deployment.address)
        self._clock = clock
        self._hooks = hooks
        self._function_logs = function_logs
        self._environment = {**deployment.environment(spec.resources), **variables}
        self._backend = Backend(self._environment, clock, self._connect)
        self._backend.local = True
        self._backend.calls_at_once = CALLS_AT_ONCE

    def set_public_url(self, url: str) -> None:
        if self.spec.makes_links:
            self._environment[PUBLIC_URL_VARIABLE] = url

    def invoke(self, payload: object, timeout: timedelta | None = None) -> Any:
        """Run the handler on this thread. The payload and the result pass through JSON, as they do in Lambda."""
        event = json.loads(_encode(payload))
        try:
            with self._function_logs.recording(), using(self._backend):
                handler = pkgutil.resolve_name(self.spec.handler)
                return json.loads(_encode(handler(event, self._context(timeout))))
        except (Exception, Death) as error:
            self.report(repr(error), error)
            raise InvocationFailed(f"{self.spec.name}: {error!r}") from error

    def report(self, cause: str, error: BaseException | None = None) -> None:
        self._function_logs.fail(self.spec.name, cause, error)

    def _context(self, timeout: timedelta | None) -> Context:
        deadline = self._elapsed_seconds() + (self.spec.timeout if timeout is None else timeout).total_seconds()

        def remaining_ms() -> int:
            return max(0, int((deadline - self._elapsed_seconds()) * 1000))

        return Context(self.arn.rpartition(":")[2], self.arn, self.spec.memory_mb, remaining_ms)

    def _elapsed_seconds(self) -> float:
        return time.monotonic() + (self._clock.slept_seconds if isinstance(self._clock, ManualClock) else 0)

    def _connect(self, service: str) -> Any:
        return clients.connect(service, partial(self._call, service))

    def _call(self, service: str, operation: str, params: Document) -> Document:
        return self._hooks.around(Call(self.spec.name, service, operation, params), self._perform)

    def _perform(self, call: Call) -> Document:
        if denial := self._role.denial(call):
            # Reported here too, since a handler may take any refusal for a passing one.
            self.report(str(denial))
            raise denial
        return self._account.call(call.service, call.operation, call.params)


def _encode(payload: object) -> str:
    text = json.dumps(payload, separators=(",", ":"), ensure_ascii=False)
    if len(text.encode(errors="replace")) > MAX_PAYLOAD_BYTES:
        raise PayloadTooLarge(f"a Lambda payload is at most {MAX_PAYLOAD_BYTES} bytes")
    return text
