"""Takes a request through authentication, validation, its idempotency key and the test's hook."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from typing import Literal, Self

from meterwell.base.clock import Clock
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.data.rows import Rows
from meterwell_infra.local.stripe.account import Account, Charge
from meterwell_infra.local.stripe.idempotency import IdempotencyKeys
from meterwell_infra.local.stripe.messages import Json, Refusal, Request, Response
from meterwell_infra.local.stripe.pages import show_page
from meterwell_infra.local.stripe.rate_limits import RateLimits
from meterwell_infra.local.stripe.routes import find_route
from meterwell_infra.local.stripe.saved_account import SavedAccount
from meterwell_infra.local.stripe.server import LoopbackServer
from meterwell_infra.local.stripe.webhooks import Webhook


@dataclass(frozen=True)
class Call:
    route: str
    """Such as `POST /v1/invoices/{id}/pay`."""
    params: Json
    idempotency_key: str | None
    moment: Literal["before", "after"] = "before"


class StripeStandIn:
    """Serves on 127.0.0.1 while it is entered.

    `hook` is called before and after the effect of each call that is not a replay, with no lock held. It may raise
    `HangUp` to leave the caller with no answer, or a `Refusal`. As at Stripe, a 500 becomes the answer that the
    idempotency key replays, and a 429 or a 503 does not.
    """

    api_key = "sk_test_local"
    webhook_secret = "whsec_local"

    def __init__(self, clock: Clock, test_cards: bool = True, folder: DataFolder | None = None) -> None:
        self.account = Account(clock, test_cards)
        self.hook: Callable[[Call], None] = lambda call: None
        self.calls: list[Call] = []
        self.rate_limits = RateLimits(clock)
        self._clock = clock
        self._keys = IdempotencyKeys(clock)
        self._lock = threading.Lock()
        self._folder = folder
        self._saved: SavedAccount | None = None

    def __enter__(self) -> Self:
        """Links to its pages hold its port, so it takes the one that it had last time if that is free."""
        ports = Rows(self._folder, "stripe port", int)
        with self._lock:
            try:
                self._server = LoopbackServer(self._answer, ports.load().get("port", 0))
            except OSError:
                self._server = LoopbackServer(self._answer)
            ports.save("port", self._server.port)
            self.account.origin = self.url
            self._saved = SavedAccount(self._folder, self.account, self._keys) if self._folder else None
        return self

    @property
    def lock(self) -> AbstractContextManager[None]:
        """Held to read or change the account. What changed is saved before anyone else can see it."""
        return self._locked()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            finally:
                if self._saved:
                    self._saved.save()

    def __exit__(self, *exception: object) -> None:
        self._server.stop()

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self._server.port}"

    @property
    def charges(self) -> list[Charge]:
        with self.lock:
            return list(self.account.charges)

    def take_webhooks(self) -> list[Webhook]:
        """The webhooks that have arisen since the last call, oldest first."""
        with self.lock:
            events, self.account.events = self.account.events, []
            if self._saved:
                self._saved.webhooks_taken()
        return [Webhook(body, self.webhook_secret, self._clock) for body in events]

    def forget_webhook(self, body: bytes) -> None:
        """It has been delivered, or given up on. Until then a restart sends it again."""
        if self._saved:
            self._saved.forget_webhook(body)

    def decline(self, customer: str, code: str = "generic_decline") -> None:
        """Decline the card of the customer with this Meterwell or Stripe id, who need not exist yet."""
        with self.lock:
            self.account.methods.rulings.append((customer, code))

    def accept(self, customer: str) -> None:
        with self.lock:
            self.account.methods.rulings.append((customer, None))

    def _answer(self, request: Request) -> Response:
        with self.lock:
            if page := show_page(self.account, request):
                return page
        try:
            if request.authorization != f"Bearer {self.api_key}":
                raise Refusal(401, "Invalid API Key provided.")
            route, ids = find_route(request)
            call = Call(route.key, route.read(request.form), request.idempotency_key)
            with self.lock:
                self.calls.append(call)
                self.rate_limits.admit(route.key, live="_test_" not in self.api_key)
                replay = self._keys.begin(request)
            return replay or self._run(request, call, lambda: route.action(self.account, call.params, *ids))
        except Refusal as refusal:
            return refusal.response

    def _run(self, request: Request, call: Call, effect: Callable[[], Json]) -> Response:
        kept = None
        try:
            self.hook(call)
            with self.lock:
                try:
                    kept = Response(200, json.dumps(effect()).encode())
                except Refusal as refusal:
                    kept = refusal.response
                self._keys.note(request, kept)
            self.hook(replace(call, moment="after"))
            return kept
        except Refusal as injected:
            if injected.response.status == 500:
                kept = injected.response
            raise
        finally:
            with self.lock:
                self._keys.finish(request, kept)
