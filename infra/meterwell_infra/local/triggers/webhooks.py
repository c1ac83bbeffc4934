"""Stripe's delivery of webhooks: any answer but 2xx is retried, ever more slowly, for three days."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Protocol

from meterwell.base.clock import Clock
from meterwell_infra.local.http.messages import Request, Response
from meterwell_infra.local.logs import FunctionLogs
from meterwell_infra.local.triggers.backoff import backoff

PATH = "/v1/webhooks/stripe"
FIRST_WAIT = timedelta(minutes=1)
PATIENCE = timedelta(days=3)


class Webhook(Protocol):
    @property
    def body(self) -> bytes: ...

    def headers(self) -> Mapping[str, str]: ...


@dataclass
class _Delivery:
    webhook: Webhook
    due_at: datetime
    last_chance: datetime
    failures: int = 0


class WebhookSender:
    def __init__(
        self,
        collect: Callable[[], Iterable[Webhook]],
        send: Callable[[Request], Response],
        clock: Clock,
        function_logs: FunctionLogs,
        forget: Callable[[bytes], None] = lambda body: None,
    ) -> None:
        self._forget = forget
        self._collect = collect
        self._send = send
        self._clock = clock
        self._function_logs = function_logs
        self._deliveries: list[_Delivery] = []

    def poll(self) -> bool:
        """Send the webhooks that are new or due again, and say whether there were any."""
        now = self._clock.now()
        known = [*self._deliveries, *(_Delivery(webhook, now, now + PATIENCE) for webhook in self._collect())]
        self._deliveries = [delivery for delivery in known if delivery.due_at > now]
        due = [delivery for delivery in known if delivery.due_at <= now]
        for delivery in due:
            self._deliver(delivery, now)
        return bool(due)

    def next_retry(self) -> datetime | None:
        return min((delivery.due_at for delivery in self._deliveries), default=None)

    def _deliver(self, delivery: _Delivery, now: datetime) -> None:
        headers = {"content-type": "application/json; charset=utf-8"}
        headers |= {name.lower(): value for name, value in delivery.webhook.headers().items()}
        status = self._send(Request("POST", PATH, tuple(headers.items()), delivery.webhook.body)).status
        if 200 <= status < 300:
            self._forget(delivery.webhook.body)
            return
        delivery.failures += 1
        delivery.due_at = now + backoff(delivery.failures, FIRST_WAIT)
        if delivery.due_at <= delivery.last_chance:
            self._deliveries.append(delivery)
            self._function_logs.fail("stripe", f"a webhook was answered {status} and will be sent again")
        else:
            self._forget(delivery.webhook.body)
            self._function_logs.fail("stripe", f"a webhook was answered {status} and will not be sent again")
