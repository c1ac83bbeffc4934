"""Takes Stripe's webhooks from API Gateway. Stripe sends again whatever is not answered with a 2xx."""

from typing import Any, Literal

from meterwell.base.errors import BadInput
from meterwell.base.records import Record
from meterwell.payments.stripe_keys import StripeKeys
from meterwell.payments.stripe_webhooks import check_signature, read_event
from meterwell.services.collection.stripe_events import handle_event
from meterwell.stores.backend import Backend
from meterwell_functions.web.messages import Problem, Request
from meterwell_functions.web.routing import Router

router = Router()


class Received(Record):
    received: Literal[True] = True


@router.post("/v1/webhooks/stripe", scope=None, reads=dict[str, Any])
def receive_stripe_event(backend: Backend, request: Request) -> Received:
    """Take a Stripe event. Its `Stripe-Signature` header stands in for an API key."""
    signature = request.headers.get("stripe-signature")
    if not signature:
        raise Problem(400, "Stripe-Signature: is missing")
    try:
        _authenticate(backend, request.raw_body, signature)
        report = read_event(request.raw_body, backend.deployment)
    except BadInput as error:
        raise Problem(400, str(error)) from None
    if report:
        handle_event(backend, report)
    return Received()


def _authenticate(backend: Backend, body: bytes, signature: str) -> None:
    """Each invoice brings several events, so the secret is kept briefly. No event is refused on a kept one."""
    now = backend.clock.now()
    for stored in backend.stripe_secret.recent(now):
        refusal: Exception = Problem(503, "the Stripe secret has no webhook_secret yet")
        if secret := StripeKeys.parse(stored).webhook_secret:
            try:
                return check_signature(body, signature, secret, now)
            except BadInput as error:
                refusal = error
    raise refusal


handler = router.handler()
