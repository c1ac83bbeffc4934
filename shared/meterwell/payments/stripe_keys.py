"""The contents of the Stripe secret."""

import json
from dataclasses import dataclass, field

from meterwell.base.errors import UnreadableFormat


@dataclass(frozen=True)
class StripeKeys:
    api_key: str | None = field(repr=False)
    webhook_secret: str | None = field(repr=False)

    @classmethod
    def parse(cls, secret: str) -> "StripeKeys":
        """A missing API key means that invoices are never charged, so a slip must not pass for one."""
        try:
            values = json.loads(secret)
        except ValueError:
            values = None
        if not isinstance(values, dict):
            raise UnreadableFormat("the Stripe secret is not a JSON object")
        keys = cls(_text(values, "api_key"), _text(values, "webhook_secret"))
        if keys.api_key is None and any(str(value).strip().startswith(("sk_", "rk_")) for value in values.values()):
            raise UnreadableFormat('the Stripe secret holds an API key, but not under the name "api_key"')
        return keys


def _text(values: dict[str, object], name: str) -> str | None:
    value = values.get(name)
    if value is None:
        return None
    if not isinstance(value, str):
        raise UnreadableFormat(f'"{name}" in the Stripe secret is not a string')
    return value.strip() or None
