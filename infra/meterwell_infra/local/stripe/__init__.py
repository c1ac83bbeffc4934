"""A stateful stand-in for the part of Stripe that Meterwell uses, which the real SDK talks to over loopback."""

from meterwell_infra.local.stripe.account import Charge
from meterwell_infra.local.stripe.messages import HangUp, Refusal
from meterwell_infra.local.stripe.stand_in import Call, StripeStandIn
from meterwell_infra.local.stripe.webhooks import Webhook

__all__ = ["Call", "Charge", "HangUp", "Refusal", "StripeStandIn", "Webhook"]
