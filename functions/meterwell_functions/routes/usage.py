"""A customer's usage and standing."""

from pydantic import Field

from meterwell.base.records import Instant, Record
from meterwell.metering.responses import MeasuredUsage
from meterwell.services.catalog.lookups import profile_named
from meterwell.services.metering.usage import measure_usage
from meterwell.services.standing.refresh import current_standing
from meterwell.standing.period_costs import Standing
from meterwell.stores.backend import Backend
from meterwell_functions.web.routing import Router

router = Router()


class Measuring(Record):
    meter: str = Field(max_length=128, description="A meter's id. Its latest version is read.")
    start: Instant = Field(alias="from", description="Included.")
    end: Instant = Field(alias="to", description="Not included.")


@router.get("/v1/customers/{id}/usage")
def get_usage(backend: Backend, id: str, query: Measuring) -> MeasuredUsage:
    """A meter's exact quantity from `from` up to but not including `to`."""
    return measure_usage(backend, id, query.meter, query.start, query.end)


@router.get("/v1/customers/{id}/standing")
def get_standing(backend: Backend, id: str) -> Standing:
    """This period's usage, its cost so far and its projected cost."""
    return current_standing(backend, profile_named(backend, id))
