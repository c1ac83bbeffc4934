"""Measures a customer's usage of one meter."""

from datetime import datetime

from meterwell.base.decimals import QUANTITY_PLACES, to_decimal
from meterwell.base.errors import BadInput
from meterwell.metering.responses import GroupUsage, MeasuredUsage
from meterwell.services.catalog.lookups import customer_id
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import UsageStores

MAX_GROUPS = 1000


def measure_usage(stores: UsageStores, name: str, meter_id: str, start: datetime, end: datetime) -> MeasuredUsage:
    """Works for a name that no customer has yet, since its events are kept."""
    if end < start:
        raise BadInput.at("to", "cannot be before `from`")
    customer, meter = customer_id(stores, name), stores.catalog().latest_meter(meter_id)
    measured = retrying(stores.clock, lambda: stores.usage(customer).measure(meter, start, end))
    ranked = sorted(measured.items(), key=lambda pair: (-pair[1], str(pair[0]))) if meter.group_by else []
    return MeasuredUsage(
        customer=customer,
        meter=meter.id,
        start=start,
        end=end,
        quantity=to_decimal(sum(measured.values()), QUANTITY_PLACES),
        groups=tuple(
            GroupUsage(group=dict(zip(meter.group_by, group, strict=True)), quantity=to_decimal(each, QUANTITY_PLACES))
            for group, each in ranked[:MAX_GROUPS]
        ),
        other=to_decimal(sum(each for _, each in ranked[MAX_GROUPS:]), QUANTITY_PLACES),
    )
