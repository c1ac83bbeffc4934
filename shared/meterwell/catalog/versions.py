"""Immutable versions of plans and meters, and which of them holds when."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from typing import TypeVar

from meterwell.base.errors import NotFound
from meterwell.base.records import Instant, Record
from meterwell.catalog.exchange import ExchangeRate
from meterwell.catalog.experiments import Experiment
from meterwell.catalog.meters import Meter
from meterwell.catalog.plans import Plan
from meterwell.catalog.policies import Policies
from meterwell.catalog.taxes import TaxRate


class Version(Record):
    version: int
    revision: int
    """Counts the applies that changed anything. It orders those that the clock cannot tell apart."""
    created_at: Instant


class MeterVersion(Version, Meter):
    pass


class PlanVersion(Version, Plan):
    pass


class ExperimentVersion(Version, Experiment):
    pass


V = TypeVar("V", bound=Version)


class Catalog:
    """Looks up versions, given a way to list those of one id, oldest first. Each list is fetched once."""

    def __init__(
        self,
        meters: Callable[[str], Sequence[MeterVersion]] = lambda _: (),
        plans: Callable[[str], Sequence[PlanVersion]] = lambda _: (),
        experiments: Callable[[str], Sequence[ExperimentVersion]] = lambda _: (),
        rates: Callable[[str], Sequence[ExchangeRate]] = lambda _: (),
        tax_rates: Callable[[], Sequence[TaxRate]] = tuple,
        policies: Callable[[], Policies] = Policies,
    ) -> None:
        self.tax_rates = cache(tax_rates)
        self.policies = cache(policies)
        self.meter_versions = cache(meters)
        self.plan_versions = cache(plans)
        self.experiment_versions = cache(experiments)
        self.exchange_rates = cache(rates)
        """Of a pair such as `USD-EUR`, by date."""

    def latest_experiment(self, id: str) -> ExperimentVersion:
        return _found(self.experiment_versions(id), "experiment", id)[-1]

    def latest_meter(self, id: str) -> MeterVersion:
        return _found(self.meter_versions(id), "meter", id)[-1]

    def latest_plan(self, id: str) -> PlanVersion:
        return _found(self.plan_versions(id), "plan", id)[-1]

    def meter(self, id: str, start: datetime, revision: int) -> MeterVersion:
        return _in_force(_found(self.meter_versions(id), "meter", id), start, revision)

    def plan(self, id: str, start: datetime, revision: int) -> PlanVersion:
        return _in_force(_found(self.plan_versions(id), "plan", id), start, revision)


def _found(versions: Sequence[V], what: str, id: str) -> Sequence[V]:
    if not versions:
        raise NotFound(f"there is no {what} {id!r}")
    return versions


def _in_force(versions: Sequence[V], start: datetime, revision: int) -> V:
    """The newest version that existed when the period started or when the subscription was applied."""
    known = (each for each in reversed(versions) if each.created_at < start or each.revision <= revision)
    return next(known, versions[0])
