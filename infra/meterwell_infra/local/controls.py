"""The `/_local` routes, which no deployment has."""

import hmac
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from urllib.parse import unquote

from pydantic import BaseModel, ConfigDict

from meterwell.base.clock import Clock
from meterwell.base.errors import BadInput, NotFound
from meterwell.base.validation import validated
from meterwell_infra.local.cloud.clients import Document
from meterwell_infra.local.cloud.sns import Inboxes
from meterwell_infra.local.http.gateway import Gateway
from meterwell_infra.local.http.messages import Request, Response
from meterwell_infra.local.scheduler import NeverIdle, Scheduler
from meterwell_infra.local.stripe import StripeStandIn
from meterwell_infra.local.stripe_controls import StripeControls
from meterwell_infra.reference import page

PREFIX = "/_local/"
REFERENCE = f"{PREFIX}docs"


class _Advance(BaseModel):
    model_config = ConfigDict(extra="forbid")

    to: datetime | None = None


def _document(body: bytes) -> object:
    try:
        return json.loads(body or b"{}")
    except (ValueError, RecursionError):
        raise BadInput.at("", "the body must be JSON") from None


@dataclass
class Controls:
    api_key: str
    gateway: Gateway
    clock: Clock
    scheduler: Scheduler
    notifications: Callable[[], list[Document]]
    emails: Callable[[], list[Document]]
    inboxes: Inboxes
    stripe: StripeStandIn | None

    def __post_init__(self) -> None:
        self._routes: list[tuple[str, str, Callable[..., Response]]] = [
            ("POST", "advance", self._advance),
            ("GET", "notifications", self._notifications),
            ("GET", "emails", self._emails),
            ("GET", "deliveries", self._deliveries),
            ("GET", "deliveries/([^/]+)", self._deliveries),
            ("POST", "deliveries/([^/]+)/confirm", self._confirm),
            ("POST", "stripe/customers/([^/]+)/(decline|accept)", self._set_card),
            ("POST", "stripe/invoices/([^/]+)/pay", StripeControls(self.stripe).pay),
            ("POST", "stripe/invoices/([^/]+)/dispute", StripeControls(self.stripe).dispute),
        ]

    def handle(self, request: Request) -> Response:
        if request.path == REFERENCE and request.method in ("GET", "HEAD"):
            return self._reference()
        if refusal := self._refusal(request):
            return refusal
        for method, pattern, respond in self._routes:
            if match := re.fullmatch(PREFIX + pattern, request.path):
                if request.method != method:
                    return Response.problem(405, f"Use {method}.")
                return respond(request, *map(unquote, match.groups()))
        return Response.problem(404, "There is no such local route.")

    def _refusal(self, request: Request) -> Response | None:
        authorization = request.header("authorization")
        if hmac.compare_digest(authorization.encode(), f"Bearer {self.api_key}".encode()):
            return None
        # The API alone knows the other keys, so ask it for something that needs an admin and changes nothing.
        headers = (("authorization", authorization), ("content-type", "application/json"))
        answer = self.gateway.handle(Request("POST", "/v1/apply?dry_run=true", headers, b"{}"))
        return None if answer.status == 200 else answer

    def _reference(self) -> Response:
        """It needs no key, like the document that it is made from."""
        document = self.gateway.handle(Request("GET", "/v1/openapi.json"))
        if document.status != 200:
            return document
        return Response(200, page.HEADERS, page.render(json.loads(document.body)).encode())

    def _advance(self, request: Request) -> Response:
        try:
            to = validated(_Advance, _document(request.body)).to
            self.scheduler.advance(to and to.replace(tzinfo=to.tzinfo or UTC))
        except BadInput as error:
            return Response.problem(422, str(error))
        except NeverIdle as error:
            return Response.problem(500, str(error))
        return Response.json({"now": self.clock.now().isoformat().replace("+00:00", "Z")})

    def _notifications(self, _: Request) -> Response:
        return Response.json({"data": self.notifications(), "next": None})

    def _emails(self, _: Request) -> Response:
        return Response.json({"data": self.emails(), "next": None})

    def _deliveries(self, _: Request, address: str | None = None) -> Response:
        return Response.json({"data": self.inboxes.delivered(address), "next": None})

    def _confirm(self, _: Request, address: str) -> Response:
        try:
            self.inboxes.confirm(address)
        except NotFound as error:
            return Response.problem(404, str(error))
        return Response.json({"address": address, "confirmed": True})

    def _set_card(self, _: Request, customer: str, verdict: str) -> Response:
        if self.stripe is None:
            return Response.problem(409, "The Stripe stand-in is not running.")
        (self.stripe.decline if verdict == "decline" else self.stripe.accept)(customer)
        return Response.json({"customer": customer, "declines": verdict == "decline"})
