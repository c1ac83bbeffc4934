"""Reaches Stripe, loading its SDK only if there is a key."""

from typing import TYPE_CHECKING, Literal

from meterwell.base.errors import Unavailable
from meterwell.payments.provider import Provider
from meterwell.payments.stripe_keys import StripeKeys
from meterwell.services.billing.circuit_breaker import CircuitBreaker
from meterwell.stores.backend import BaseStores

if TYPE_CHECKING:
    from meterwell.payments.stripe_client import StripeClient

Caller = Literal["sync", "invoice", "reconcile"]

CALLS_PER_SECOND: dict[Caller, int] = {"sync": 6, "invoice": 1, "reconcile": 1}
"""For each invocation. Times each function's concurrency, they stay under the 25 of a sandbox or a live endpoint."""


def stripe_client(
    stores: BaseStores, service: str = "stripe", caller: Caller = "sync", *, recent_key: bool = False
) -> "StripeClient | None":
    """`service` names the circuit breaker. `caller` is the function whose share of the rate limit is used.

    A `recent_key` may be a minute old. That there is none is never taken from memory.
    """
    secrets = stores.stripe_secret.recent(stores.clock.now()) if recent_key else [stores.stripe_secret.read()]
    if (api_key := next(filter(None, (StripeKeys.parse(each).api_key for each in secrets)), None)) is None:
        return None
    from meterwell.payments.stripe_client import StripeClient

    api_base = stores.environment.get("METERWELL_STRIPE_API_BASE")
    return StripeClient(api_key, stores.clock, CircuitBreaker(stores, service), CALLS_PER_SECOND[caller], api_base)


def required_stripe(stores: BaseStores, service: str = "stripe", caller: Caller = "sync") -> "StripeClient":
    if client := stripe_client(stores, service, caller):
        return client
    raise Unavailable("the Stripe secret has no api_key")


def payment_provider(stores: BaseStores, caller: Caller = "sync", *, recent_key: bool = False) -> Provider | None:
    if (client := stripe_client(stores, caller=caller, recent_key=recent_key)) is None:
        return None
    from meterwell.payments.stripe_provider import StripeProvider

    return StripeProvider(client, stores.deployment)
