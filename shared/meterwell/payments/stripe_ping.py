"""One read from Stripe, to see that a key works."""

import stripe

from meterwell.base.errors import Unavailable
from meterwell.payments.provider import ProviderRefused

_TIMEOUT_SECONDS = (3, 8)


def ping(api_key: str, api_base: str | None) -> None:
    """Tried once and briefly, to fit an API request. It passes by the circuit breaker, so it delays no charge."""
    direct: stripe.HTTPClient._Proxy | None = {"http": "", "https": None} if api_base else None
    client = stripe.StripeClient(
        api_key,
        base_addresses={"api": api_base} if api_base else {},
        http_client=stripe.RequestsClient(timeout=_TIMEOUT_SECONDS, proxy=direct),
        max_network_retries=0,
    )
    try:
        client.v1.invoices.list({"limit": 1})
    except stripe.StripeError as error:
        if error.http_status in (401, 403):
            raise ProviderRefused(f"Stripe refused: {_told(error, api_key)}") from error
        raise Unavailable(f"Stripe failed: {_told(error, api_key)}") from error


def _told(error: stripe.StripeError, api_key: str) -> str:
    """An error about a malformed header repeats the header."""
    return " ".join(str(error).replace(api_key, "KEY").replace(repr(api_key)[1:-1], "KEY").split())[:500]
