"""Stripe's billing meters, through the official SDK."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING

from meterwell.base.decimals import ZERO, plain, total
from meterwell.collection.stripe_meters import Push, StripeMeter
from meterwell.payments.provider import ProviderRefused

if TYPE_CHECKING:
    from stripe.params.billing import MeterEventCreateParams, MeterEventSummaryListParams

    from meterwell.payments.stripe_client import StripeClient


class EventRefused(ProviderRefused):
    """Something is wrong with the event itself, and not with the key."""


@dataclass(frozen=True)
class MeterClient:
    client: "StripeClient"

    def targets(self) -> dict[str, StripeMeter]:
        """By event name, the active meters that add up raw events. Any other would miscount increments."""
        meters = self.client.sdk.billing.meters
        found = self.client.send(lambda: list(meters.list({"status": "active", "limit": 100}).auto_paging_iter()))
        return {
            each.event_name: StripeMeter(
                id=each.id,
                event_name=each.event_name,
                customer_key=each.customer_mapping.event_payload_key,
                value_key=each.value_settings.event_payload_key,
            )
            for each in found
            if each.default_aggregation.formula == "sum" and not each.event_time_window
        }

    def send(self, push: Push) -> None:
        """Stripe's refusal of an identifier that it already has means that the event was delivered."""
        target = push.target
        params: MeterEventCreateParams = {
            "event_name": target.event_name,
            "identifier": push.identifier,
            "timestamp": int(push.timestamp.timestamp()),
            "payload": {target.customer_key: push.stripe_customer, target.value_key: plain(push.usage.quantity)},
        }
        try:
            self.client.send(lambda: self.client.sdk.billing.meter_events.create(params))
        except ProviderRefused as refusal:
            if getattr(refusal.__cause__, "http_status", None) != 400:
                raise
            if "already exists with identifier" not in str(refusal):
                raise EventRefused(str(refusal)) from refusal

    def total(self, meter: str, customer: str, start: datetime, end: datetime) -> Decimal:
        """From one whole minute to another. A customer or a meter that Stripe does not know has counted nothing."""
        try:
            return total(value for _, value in self._summaries(meter, _span(customer, start, end)))
        except ProviderRefused as refusal:
            if getattr(refusal.__cause__, "code", None) != "resource_missing":
                raise
        return ZERO

    def daily(self, meter: str, customer: str, start: datetime, end: datetime) -> dict[date, Decimal]:
        """From one UTC midnight to another."""
        return dict(self._summaries(meter, {**_span(customer, start, end), "value_grouping_window": "day"}))

    def _summaries(self, meter: str, params: "MeterEventSummaryListParams") -> list[tuple[date, Decimal]]:
        summaries = self.client.sdk.billing.meters.event_summaries
        found = self.client.send(lambda: list(summaries.list(meter, params).auto_paging_iter()))
        # The value is a float, so it is only ever compared, and never exactly.
        return [
            (datetime.fromtimestamp(each.start_time, UTC).date(), Decimal(repr(each.aggregated_value)))
            for each in found
        ]


def _span(customer: str, start: datetime, end: datetime) -> "MeterEventSummaryListParams":
    return {"customer": customer, "start_time": int(start.timestamp()), "end_time": int(end.timestamp()), "limit": 100}
