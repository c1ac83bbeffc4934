"""Chooses between the configured tax rates and Stripe Tax."""

from dataclasses import replace
from functools import cache

from meterwell.base.errors import Held, Unavailable
from meterwell.base.telemetry import log
from meterwell.billing.tax import TaxCalculation, TaxProvider, TaxRequest, configured_tax
from meterwell.catalog.versions import Catalog
from meterwell.payments.provider import ProviderRefused
from meterwell.payments.stripe_tax import stripe_tax
from meterwell.services.billing.stripe_connection import required_stripe
from meterwell.stores.backend import BaseStores


def tax_provider(stores: BaseStores, catalog: Catalog) -> TaxProvider:
    """Reads nothing, and loads no SDK, until an invoice is taxed."""

    def assess(request: TaxRequest) -> TaxCalculation:
        policy, configured = catalog.policies().tax, configured_tax(catalog.tax_rates)
        if policy.provider == "configured":
            return configured(request)
        try:
            connect = cache(lambda: required_stripe(stores, "stripe_tax", "invoice"))
            return stripe_tax(connect, request, policy.codes, stores.clock.now())
        except (Unavailable, ProviderRefused) as error:
            # A hold is announced once for each wording, and Stripe's has the request's id in it.
            log.warning("Stripe Tax gave no answer", extra={"invoice": request.invoice, "cause": str(error)})
            if isinstance(error, ProviderRefused):
                raise Held(f"Stripe Tax refused: {getattr(error.__cause__, 'user_message', error)}") from error
            if not policy.fallback:
                raise Held("Stripe Tax cannot be reached, or the Stripe secret has no `api_key`") from error
        return replace(configured(request), provider="fallback")

    return assess
