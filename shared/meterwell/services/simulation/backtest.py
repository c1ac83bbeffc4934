"""Bills stored usage under a proposal, beside what it costs now.

Nothing that is billed changes. Like any reading of usage, it may store summaries, which only save time.
"""

from dataclasses import replace
from datetime import datetime

from meterwell.base.errors import BadInput
from meterwell.base.instants import EPOCH, format_instant
from meterwell.base.records import Page
from meterwell.base.validation import validated
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.document_faults import reporting_all_faults
from meterwell.catalog.profiles import Profile
from meterwell.services.catalog.apply import stored_catalog
from meterwell.services.catalog.lookups import profile_named
from meterwell.simulation.comparison import CustomerComparison
from meterwell.simulation.proposals import Proposal, uninvoiced
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import ConfigurationStores, UsageStores


def read_proposal(stores: ConfigurationStores, document: object, plan: str | None, instead_of: str | None) -> Proposal:
    """Raises BadInput with all the faults of the configuration."""
    stored = stored_catalog(stores)
    with reporting_all_faults(
        document, replace(stored, now=EPOCH, existing=lambda each: uninvoiced(stored.existing(each)))
    ):
        configuration = validated(Configuration, document)
        proposal = Proposal(configuration, stored.existing(configuration), plan, instead_of)
    proposal.check_move()
    return proposal


class Backtest:
    """Compares the invoices that close after `start` and at or before `end`."""

    def __init__(self, stores: UsageStores, proposal: Proposal, start: datetime, end: datetime) -> None:
        if end <= start:
            raise BadInput.at("to", "must be after `from`")
        if end > (now := stores.clock.now()):
            raise BadInput.at("to", f"cannot be later than now, {format_instant(now)}: that usage is still to come")
        self._stores, self._proposal, self._start, self._end = stores, proposal, start, end

    def customer(self, name: str) -> CustomerComparison:
        """With both sets of invoices."""
        if name in self._proposal.newcomers:
            return self._compared(name, None)
        profile = profile_named(self._stores, name)
        return self._compared(profile.customer.id, profile)

    def page(self, cursor: str | None, limit: int) -> Page[CustomerComparison]:
        """Stored customers by id. Those that only the proposal has follow on the last page."""
        page = self._stores.profiles.page(cursor, limit)
        rows = [self._compared(profile.customer.id, profile) for profile in page.data]
        rows += [] if page.next else [self._compared(id, None) for id in self._proposal.newcomers]
        return Page(data=rows, next=page.next)

    def _compared(self, customer: str, stored: Profile | None) -> CustomerComparison:
        return retrying(
            self._stores.clock,
            lambda: self._proposal.compare(customer, stored, self._stores.usage(customer), self._start, self._end),
        )
