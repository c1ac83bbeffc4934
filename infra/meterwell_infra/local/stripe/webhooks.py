"""Webhooks as Stripe signs them."""

import hmac
import json
from dataclasses import dataclass, field

from meterwell.base.clock import Clock


@dataclass(frozen=True)
class Webhook:
    body: bytes
    secret: str = field(repr=False)
    clock: Clock = field(repr=False)

    @property
    def type(self) -> str:
        return str(json.loads(self.body)["type"])

    def headers(self) -> dict[str, str]:
        """Signed now, as Stripe signs each delivery afresh."""
        timestamp = int(self.clock.now().timestamp())
        signature = hmac.new(self.secret.encode(), b"%d.%b" % (timestamp, self.body), "sha256").hexdigest()
        return {"content-type": "application/json; charset=utf-8", "stripe-signature": f"t={timestamp},v1={signature}"}
