"""Calls about a customer's entitlements, its alerts and their addresses, and the events that nothing bills."""

from collections.abc import Iterator

from meterwell.base.records import Page
from meterwell.billing.unbilled_events import UnbilledEvents
from meterwell.catalog.addresses import Address
from meterwell.client.connection import Connection
from meterwell.client.paths import part
from meterwell.standing.alerts_in_force import AlertInForce
from meterwell.standing.entitlements import Decision


class StandingCalls(Connection):
    def entitlement(self, customer: str, feature: str) -> Decision:
        return self.call(Decision, "GET", f"/v1/customers/{part(customer)}/entitlements/{part(feature)}")

    def alerts_in_force(self, customer: str) -> Iterator[AlertInForce]:
        return self.rows(Page[AlertInForce], f"/v1/customers/{part(customer)}/alerts")

    def addresses(self, customer: str) -> Iterator[Address]:
        return self.rows(Page[Address], f"/v1/customers/{part(customer)}/addresses")

    def add_address(self, customer: str, channel: str, address: str) -> Address:
        body = {"channel": channel, "address": address}
        return self.call(Address, "POST", f"/v1/customers/{part(customer)}/addresses", body=body)

    def remove_address(self, customer: str, id: str) -> Address:
        return self.call(Address, "DELETE", f"/v1/customers/{part(customer)}/addresses/{part(id)}")

    def unbilled(self) -> Iterator[UnbilledEvents]:
        return self.rows(Page[UnbilledEvents], "/v1/unbilled", {"limit": "50"})
