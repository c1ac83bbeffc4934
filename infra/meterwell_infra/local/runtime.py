"""The whole topology, wired together in one process."""

import json
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from datetime import datetime, timedelta
from functools import partial
from typing import Any, Self, TypeVar

import httpx

from meterwell.stores.backend import Backend
from meterwell_infra import topology
from meterwell_infra.local.admin_key import install_admin_key
from meterwell_infra.local.cloud.account import Account
from meterwell_infra.local.cloud.clients import Document
from meterwell_infra.local.controls import PREFIX, Controls
from meterwell_infra.local.data.clocks import starting_clock
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.deployment import Deployment
from meterwell_infra.local.faults import Hook, Hooks
from meterwell_infra.local.function import LocalFunction
from meterwell_infra.local.http.gateway import Gateway
from meterwell_infra.local.http.messages import Request, Response
from meterwell_infra.local.http.transport import InProcessTransport
from meterwell_infra.local.logs import Failure, FunctionLogs
from meterwell_infra.local.scheduler import Poller, Scheduler
from meterwell_infra.local.stripe import StripeStandIn
from meterwell_infra.local.triggers.email_events import EmailEventRule
from meterwell_infra.local.triggers.queue import QueuePoller
from meterwell_infra.local.triggers.schedule import Timer
from meterwell_infra.local.triggers.stream import StreamPoller
from meterwell_infra.local.triggers.webhooks import WebhookSender
from meterwell_infra.settings import Settings
from meterwell_infra.specs import EmailEvents, Queue, QueueSource, Resource, Route, Schedule, Stream, StreamSource

_Trigger = TypeVar("_Trigger")
_IN_PROCESS_URL = "http://localhost"


class LocalRuntime:
    """Meterwell's real handlers on an AWS account that lasts as long as the `with` block, or is kept in `data`.

    Requests are answered at once. Everything else waits for `drain` or `advance`.
    """

    def __init__(
        self,
        clock: datetime | None = None,
        api_key: str = "local-admin",
        stripe: bool = True,
        settings: Settings = Settings(),  # noqa: B008 (frozen)
        test_cards: bool = True,
        data: DataFolder | None = None,
    ) -> None:
        self._folder = data
        self.clock = starting_clock(data, clock)
        self.api_key = api_key
        self.settings = settings
        self.stripe = StripeStandIn(self.clock, test_cards, data) if stripe else None
        self.function_logs = FunctionLogs()
        self._hooks = Hooks()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            account = Account(self.clock, self._folder)
            stack.callback(account.close)
            self.inboxes, self.index_lag = account.inboxes, account.index_lag
            self.ses = account.ses
            self._deployment = Deployment(account, self.settings, topology.RESOURCES)
            self._delivered = self._deployment.subscribe(topology.NOTIFICATIONS)
            self._start_functions(self._start_stripe(stack))
            self._start_triggers()
            self.http = stack.enter_context(self._http_client())
            self.set_public_url(_IN_PROCESS_URL)
            create_key = partial(self.invoke, "keys", {"name": "local", "secret": self.api_key})
            self.key_replaced = install_admin_key(self.backend, self._folder, self.api_key, create_key)
            if self._folder:
                # Closed first, or a request still running would save what it made of the services' disappearing.
                stack.callback(self._folder.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def failures(self) -> list[Failure]:
        return self.function_logs.failures

    @property
    def logs(self) -> deque[str]:
        """The latest lines that the functions logged, metrics included, as CloudWatch would get them."""
        return self.function_logs.lines

    def client(self, service: str) -> Any:
        """A boto3 client that no grant limits and no hook sees."""
        return self._deployment.account.client(service)

    def address(self, resource: Resource) -> str:
        return self._deployment.address(resource)

    def dead_letter_address(self, queue: Queue) -> str:
        return self._deployment.dead_letter_address(queue)

    def handle(self, request: Request) -> Response:
        return (self._controls if request.path.startswith(PREFIX) else self._gateway).handle(request)

    def invoke(self, function_name: str, payload: object, timeout: timedelta | None = None) -> Any:
        """Run a function once and return its result, or raise `InvocationFailed`."""
        return self._functions[function_name].invoke(payload, timeout)

    def drain(self) -> None:
        """Deliver stream records, then queue messages and webhooks, until none can be delivered at this instant."""
        self.scheduler.drain()

    def advance(self, to: datetime | None = None) -> None:
        """Move the clock to an instant, running all that falls due on the way and on arrival."""
        self.scheduler.advance(to)

    def take(self, resource: Stream | Queue) -> list[Document]:
        """Remove what is waiting to be delivered and return it as Lambda payloads, one for each batch."""
        with self.scheduler.lock:
            return self._pollers[resource].take()

    def notifications(self) -> list[Document]:
        """What SNS has delivered to a subscriber of the operator's topic, oldest first."""
        return [json.loads(body) for body in self._delivered]

    def emails(self) -> list[Document]:
        """What SES has taken, oldest first, each with `to`, `subject`, `text` and `attachments`."""
        return [each.listed for each in self.ses.sent]

    def set_public_url(self, url: str) -> None:
        """Where the links in emails lead."""
        for function in self._functions.values():
            function.set_public_url(url)

    def intercept(self, hook: Hook) -> AbstractContextManager[None]:
        """Pass every AWS call that any function makes, on any thread, through `hook(call, proceed)`."""
        return self._hooks.using(hook)

    def _start_stripe(self, stack: ExitStack) -> dict[str, str]:
        if self.stripe is None:
            return {}
        stack.enter_context(self.stripe)
        keys = {"api_key": self.stripe.api_key, "webhook_secret": self.stripe.webhook_secret}
        self._deployment.fill(topology.STRIPE, keys)
        return {"METERWELL_STRIPE_API_BASE": self.stripe.url}

    def _start_functions(self, variables: dict[str, str]) -> None:
        self.backend = Backend(self._deployment.environment(topology.RESOURCES) | variables, self.clock, self.client)
        self.backend.local = True
        self._functions = {
            spec.name: LocalFunction(spec, self._deployment, variables, self.clock, self._hooks, self.function_logs)
            for spec in topology.FUNCTIONS
        }

    def _start_triggers(self) -> None:
        deployment, clock = self._deployment, self.clock
        self._gateway = Gateway(dict(self._triggers(Route)), deployment.account.id, clock)
        streams = {s.stream: StreamPoller(s, reader, deployment, clock) for s, reader in self._triggers(StreamSource)}
        queues = {s.queue: QueuePoller(s, reader, deployment, clock) for s, reader in self._triggers(QueueSource)}
        self._pollers: dict[Resource, StreamPoller | QueuePoller] = dict([*streams.items(), *queues.items()])
        others: list[Poller] = [*queues.values()]
        others += [EmailEventRule(self.ses, reader, clock) for _, reader in self._triggers(EmailEvents)]
        if self.stripe:
            take, forget = self.stripe.take_webhooks, self.stripe.forget_webhook
            others.append(WebhookSender(take, self._gateway.handle, clock, self.function_logs, forget))
        timers = [Timer(schedule, function, clock, self._folder) for schedule, function in self._triggers(Schedule)]
        self.scheduler = Scheduler(clock, [*streams.values()], others, timers, lambda: self.backend.work.next_due())
        self._controls = Controls(
            self.api_key,
            self._gateway,
            clock,
            self.scheduler,
            self.notifications,
            self.emails,
            self.inboxes,
            self.stripe,
        )

    def _triggers(self, kind: type[_Trigger]) -> Iterator[tuple[_Trigger, LocalFunction]]:
        for function in self._functions.values():
            yield from ((trigger, function) for trigger in function.spec.triggers if isinstance(trigger, kind))

    def _http_client(self) -> httpx.Client:
        return httpx.Client(
            base_url=_IN_PROCESS_URL,
            headers={"Authorization": f"Bearer {self.api_key}"},
            transport=InProcessTransport(self.handle),
            trust_env=False,
        )
