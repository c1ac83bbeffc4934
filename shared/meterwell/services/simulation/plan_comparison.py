"""Tries a proposed plan against the current one, on typed usage or on one customer's history."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from meterwell.base.errors import BadInput, Fault
from meterwell.base.spelling import suggestion
from meterwell.services.simulation.backtest import Backtest, read_proposal
from meterwell.simulation.comparison import CustomerComparison
from meterwell.simulation.quotes import Quote, QuotedUsage, quote
from meterwell.stores.backend import BillingStores, ConfigurationStores


@dataclass(frozen=True)
class ProposedPlan:
    plan: str
    document: object
    """A configuration to lay over what is stored. It is empty if the plan is a stored one."""


def read_proposed(stores: ConfigurationStores, document: dict[str, object]) -> ProposedPlan:
    """Raises BadInput with all the faults of the configuration."""
    read_proposal(stores, document, None, None)
    plans = document.get("plans")
    if not isinstance(plans, list) or len(plans) != 1:
        raise BadInput.at("plans", "must hold exactly one plan: the one to propose")
    return ProposedPlan(str(plans[0]["id"]), document)


def quote_both(
    stores: ConfigurationStores, plan: str, proposed: ProposedPlan, uses: Sequence[QuotedUsage], seats: int
) -> tuple[Quote, Quote]:
    """Each side takes the quantities of the meters that it reads."""
    sides = ((stores.catalog(), plan), (read_proposal(stores, proposed.document, None, None).catalog, proposed.plan))
    read = [catalog.latest_plan(id).meters for catalog, id in sides]
    if faults := [fault for use in uses if (fault := _misnamed(use, sorted(read[0] | read[1])))]:
        raise BadInput(dict.fromkeys(faults))
    current, other = (
        quote(catalog, id, [use for use in uses if meters and use.meter in (None, *meters)], seats, stores.clock.now())
        for (catalog, id), meters in zip(sides, read, strict=True)
    )
    return current, other


def _misnamed(use: QuotedUsage, meters: Sequence[str]) -> Fault | None:
    if use.meter in meters or (use.meter is None and len(meters) == 1):
        return None
    listing = f"the plans read {', '.join(meters) or 'no meter'}"
    if use.meter is None:
        return Fault("", f"write each quantity as METER=QUANTITY; {listing}")
    return Fault("", f"neither plan reads a meter {use.meter!r}{suggestion(use.meter, meters) or f'; {listing}'}")


def bill_both(
    stores: BillingStores, customer: str, instead_of: str | None, proposed: ProposedPlan, start: datetime, end: datetime
) -> CustomerComparison:
    proposal = read_proposal(stores, proposed.document, proposed.plan, instead_of)
    return Backtest(stores, proposal, start, end).customer(customer)
