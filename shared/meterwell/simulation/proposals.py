"""A proposed configuration, laid over what is stored as if it had always held."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from meterwell.base.errors import BadInput
from meterwell.base.instants import EPOCH
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.consistency import profile_faults
from meterwell.catalog.profiles import Profile
from meterwell.catalog.revision import Revision, StoredConfiguration
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.metering.usage import Usage
from meterwell.simulation.comparison import CustomerComparison, compare
from meterwell.simulation.engine import Outcome, bill

_NEWEST = sys.maxsize
"""A revision later than any that is stored."""


def uninvoiced(existing: StoredConfiguration) -> StoredConfiguration:
    """A proposal may rewrite what has been invoiced, since it is never stored."""
    return replace(existing, invoiced_through={}, hypothetical=True)


class Proposal:
    """With `plan`, subscriptions move to it from `instead_of`, or from every other plan. Raises BadInput."""

    def __init__(
        self,
        configuration: Configuration,
        existing: StoredConfiguration,
        plan: str | None = None,
        instead_of: str | None = None,
    ) -> None:
        # A version made at the epoch is in force in every period.
        revision = Revision(configuration, uninvoiced(existing), _NEWEST, EPOCH)
        self._current, self._catalog = existing.catalog, revision.catalog
        self._plan, self._instead_of = plan, instead_of
        self.profiles: Mapping[str, Profile] = {each.customer.id: each for each in revision.profiles}
        """Those that the configuration changes or adds."""
        self.newcomers = sorted(self.profiles.keys() - existing.profiles.keys())

    @property
    def catalog(self) -> Catalog:
        return self._catalog

    def check_move(self) -> None:
        if self._instead_of and not self._plan:
            raise BadInput.at("instead_of", "needs a `plan` to move to")
        for place, id in (("plan", self._plan), ("instead_of", self._instead_of)):
            if id and not self._catalog.plan_versions(id):
                raise BadInput.at(place, f"there is no plan {id!r}")

    def compare(
        self, customer: str, stored: Profile | None, usage: Usage, start: datetime, end: datetime
    ) -> CustomerComparison:
        """The invoices of both sides that close after `start` and at or before `end`, from one reading of usage."""
        current = bill(stored, self._current, usage, end) if stored else Outcome()
        profile = self.profiles.get(customer, stored)
        proposed = self._billed(profile, usage, end) if profile else Outcome()
        for side in (current, proposed):
            side.invoices = [invoice for invoice in side.invoices if invoice.closed_at > start]
        return compare(customer, current, proposed)

    def _billed(self, profile: Profile, usage: Usage, end: datetime) -> Outcome:
        if self._plan:
            profile = profile.but(subscriptions=tuple(self._moved(each, self._plan) for each in profile.subscriptions))
        if faults := list(profile_faults(profile, self._catalog)):
            return Outcome(held={place.removeprefix("subscriptions[")[:-1]: cause for place, cause in faults})
        return bill(profile, self._catalog, usage, end)

    def _moved(self, agreement: Agreement, plan: str) -> Agreement:
        """As in a real change of plan, the old plan's overrides stay behind."""
        used = {agreement.plan, *(change.plan for change in agreement.changes if change.plan)}
        left = {id for id in used if id != plan and self._instead_of in (None, id)}
        changes = tuple(
            change.but(plan=change.plan and plan, overrides=None, revision=_NEWEST)
            if agreement.terms_at(change.at).plan in left
            else change
            for change in agreement.changes
        )
        if agreement.plan in left:
            agreement = agreement.but(plan=plan, overrides=None, revision=_NEWEST)
        if any(self._catalog.latest_plan(id).currency != self._catalog.latest_plan(plan).currency for id in left):
            agreement = agreement.but(exchange_rate=None)  # it was agreed for another pair of currencies
        return agreement.but(changes=changes)
