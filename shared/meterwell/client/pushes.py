"""Calls that show what was pushed to Stripe's meters."""

from collections.abc import Iterator

from meterwell.base.records import Page
from meterwell.client.connection import Connection
from meterwell.client.paths import part
from meterwell.collection.stripe_meters import Push, RejectedUsage


class PushCalls(Connection):
    def pushes(self, customer: str) -> Iterator[Push]:
        return self.rows(Page[Push], f"/v1/customers/{part(customer)}/pushes")

    def rejected_usage(self, customer: str) -> Iterator[RejectedUsage]:
        return self.rows(Page[RejectedUsage], f"/v1/customers/{part(customer)}/pushes/rejected")
