"""The call that checks an entitlement."""

from meterwell.client.connection import Connection
from meterwell.client.paths import part
from meterwell.standing.entitlements import Decision


class EntitlementCalls(Connection):
    def entitlement(self, customer: str, feature: str) -> Decision:
        return self.call(Decision, "GET", f"/v1/customers/{part(customer)}/entitlements/{part(feature)}")
