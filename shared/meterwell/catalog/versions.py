"""Immutable versions of plans and meters, and which of them holds when."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import TypeVar

from pydantic import Field

from meterwell.base.errors import NotFound
from meterwell.base.instants import FOREVER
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


class CorrectableVersion(Version):
    retroactive_from: Instant | None = Field(
        default=None,
        exclude_if=lambda value: value is None,
        description="Set by a retroactive apply: it also holds for the periods that begin at or after this.",
    )

    @property
    def label(self) -> str:
        """Such as `plan pro`. Stored invoices name their corrections by it."""
        raise NotImplementedError


class MeterVersion(CorrectableVersion, Meter):
    @property
    def label(self) -> str:
        return f"meter {self.id}"


class PlanVersion(CorrectableVersion, Plan):
    @property
    def label(self) -> str:
        return f"plan {self.id}"


class ExperimentVersion(Version, Experiment):
    pass


V = TypeVar("V", bound=Version)
C = TypeVar("C", bound=CorrectableVersion)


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

    def meter(self, id: str, start: datetime, revision: int, period_start: datetime | None = None) -> MeterVersion:
        return _in_force(_found(self.meter_versions(id), "meter", id), start, revision, period_start or start)

    def plan(self, id: str, start: datetime, revision: int, period_start: datetime | None = None) -> PlanVersion:
        return _in_force(_found(self.plan_versions(id), "plan", id), start, revision, period_start or start)

    def with_corrections(self, known: Mapping[str, int]) -> "Catalog":
        """As an invoice saw it, given the last retroactive version of each plan and meter that it knew."""

        def as_known(versions: Sequence[C]) -> list[C]:
            return [
                each if each.version <= known.get(each.label, 0) else each.but(retroactive_from=None)
                for each in versions
            ]

        return Catalog(
            lambda id: as_known(self.meter_versions(id)),
            lambda id: as_known(self.plan_versions(id)),
            self.experiment_versions,
            self.exchange_rates,
            self.tax_rates,
            self.policies,
        )


def _found(versions: Sequence[V], what: str, id: str) -> Sequence[V]:
    if not versions:
        raise NotFound(f"there is no {what} {id!r}")
    return versions


def _in_force(versions: Sequence[C], start: datetime, revision: int, period_start: datetime) -> C:
    """The newest version that existed at the start or when the subscription was applied, or a later correction."""
    known = (
        each
        for each in reversed(versions)
        if each.created_at < start or each.revision <= revision or (each.retroactive_from or FOREVER) <= period_start
    )
    return next(known, versions[0])
