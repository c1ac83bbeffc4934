"""Works out what a configuration changes in the catalog, and whether it may."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeVar

from meterwell.base.errors import BadInput, Fault, NotFound
from meterwell.base.instants import format_instant
from meterwell.base.records import Record
from meterwell.catalog.applies_to import unknown_items
from meterwell.catalog.cleared_keys import clearing_warning
from meterwell.catalog.configuration import Configuration, OwnedRow
from meterwell.catalog.consistency import alert_faults, broken_override_faults, plan_faults, profile_faults
from meterwell.catalog.coupon_and_credit_edits import applied_coupon, applied_credit, coupon_faults, credit_faults
from meterwell.catalog.coupons import Coupon
from meterwell.catalog.credits import Credit, TopUp
from meterwell.catalog.customers import Alert, Customer
from meterwell.catalog.differences import Difference, FieldChange, difference
from meterwell.catalog.exchange import ExchangeRate
from meterwell.catalog.experiments import Experiment
from meterwell.catalog.meters import Meter
from meterwell.catalog.plans import Plan
from meterwell.catalog.profiles import Profile
from meterwell.catalog.retroactive import RowKey, mismatch_faults, past_override_faults, recount_notes, rows_to_correct
from meterwell.catalog.subscription_edits import agreement_for, backdating_notes, edit_faults, reference_faults
from meterwell.catalog.subscriptions import Agreement, Subscription
from meterwell.catalog.traps import trap_notes
from meterwell.catalog.versions import Catalog, ExperimentVersion, MeterVersion, PlanVersion, V

Row = TypeVar("Row", bound=OwnedRow)

_FIXED_IN_A_PLAN = ("currency", "interval", "interval_count")


@dataclass(frozen=True)
class StoredConfiguration:
    """What is already stored of the things that a configuration names."""

    catalog: Catalog = field(default_factory=Catalog)
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    owners: Mapping[tuple[str, str], str] = field(default_factory=dict)
    invoiced_through: Mapping[str, datetime] = field(default_factory=dict)
    """By subscription, for those that have been invoiced."""
    all_plans: Callable[[], Iterable[PlanVersion]] = tuple
    sensitive_profiles: Callable[[], Iterable[Profile]] = tuple
    hypothetical: bool = False
    """For a backtest: each plan and meter that is named gets a version, even if it equals the latest."""
    retroactive_from: datetime | None = None
    """The plans and meters that are edited also hold for the periods that begin at or after it."""


class Revision:
    """The new versions and profiles that a configuration calls for. Raises BadInput with every fault found."""

    def __init__(self, configuration: Configuration, existing: StoredConfiguration, number: int, now: datetime) -> None:
        self._existing, self.number, self._now = existing, number, now
        self._faults: list[Fault] = []
        self._owners = dict(existing.owners)
        self._profiles = dict(existing.profiles)
        self.differences: list[Difference] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.unchanged = 0
        self.corrected: set[RowKey] = set()
        if existing.retroactive_from:
            self.corrected, self.notes = rows_to_correct(configuration, existing.catalog, existing.retroactive_from)
        self.catalog = self._revise_catalog(configuration, existing.catalog)
        self._check_catalog()
        if self.policies and (plan := self.policies.dunning.plan) and not self.catalog.plan_versions(plan):
            self._faults.append(Fault("settings.dunning.plan", f"there is no plan {plan!r}"))
        self._check_offered_plans()
        for customer in configuration.customers:
            self._set_customer(customer)
        for subscription in configuration.subscriptions:
            self._set_subscription(subscription)
        for section, row in configuration.owned_rows:
            if not isinstance(row, Subscription):
                self._set_row(section, row)
        self.profiles = [each for id, each in self._profiles.items() if each != existing.profiles.get(id)]
        self._check_profiles()
        if existing.retroactive_from and self.corrected and not self._faults:
            self._check_the_past(existing.retroactive_from)
        if self._faults:
            raise BadInput(dict.fromkeys(self._faults))
        self.notes += trap_notes(configuration, self._profiles, self.catalog)

    def _check_offered_plans(self) -> None:
        for n, plan in enumerate(self.policies.portal.plans if self.policies else ()):
            if not self.catalog.plan_versions(plan):
                self._faults.append(Fault(f"settings.portal.plans[{n}]", f"there is no plan {plan!r}"))

    def _revise_catalog(self, configuration: Configuration, old: Catalog) -> Catalog:
        self.meters = self._versions("meters", configuration.meters, MeterVersion, old.meter_versions)
        self.plans = self._versions("plans", configuration.plans, PlanVersion, old.plan_versions)
        self.experiments = self._versions(
            "experiments", configuration.experiments, ExperimentVersion, old.experiment_versions
        )
        tables: dict[str, dict[str, ExchangeRate]] = defaultdict(dict)
        for pair in {rate.pair for rate in configuration.exchange_rates}:
            tables[pair] = {rate.id: rate for rate in old.exchange_rates(pair)}
        self.exchange_rates = [
            rate
            for rate in configuration.exchange_rates
            if self._differs("exchange_rates", rate.id, tables[rate.pair].get(rate.id), rate)
        ]
        for rate in self.exchange_rates:
            tables[rate.pair][rate.id] = rate
        taxes = {rate.id: rate for rate in (old.tax_rates() if configuration.tax_rates else ())}
        self.tax_rates = [
            each for each in configuration.tax_rates if self._differs("tax_rates", each.id, taxes.get(each.id), each)
        ]
        taxes |= {rate.id: rate for rate in self.tax_rates}
        given = {name: getattr(configuration.settings, name) for name in configuration.settings.model_fields_set}
        self.logo = configuration.settings.seller.logo
        given |= {"seller": configuration.settings.seller.with_logo_id()} if self.logo else {}
        policies = old.policies().but(**given) if given else None
        edited = policies and self._differs("settings", "settings", old.policies(), policies, configuration.settings)
        self.policies = policies if edited else None
        return Catalog(
            _extended(old.meter_versions, self.meters),
            _extended(old.plan_versions, self.plans),
            _extended(old.experiment_versions, self.experiments),
            lambda pair: sorted(tables[pair].values(), key=lambda rate: rate.date) or old.exchange_rates(pair),
            lambda: [taxes[id] for id in sorted(taxes)] or old.tax_rates(),
            lambda: policies or old.policies(),
        )

    def _differs(self, section: str, id: str, before: Record | None, after: Record, row: Record | None = None) -> bool:
        """`row` is what was written, if `after` is more than that."""
        if found := difference(section, id, before, after):
            self.differences.append(found)
            place = section if section == "settings" else f"{section}[{id}]"
            if before and (warning := clearing_warning(place, before, row or after, after)):
                self.warnings.append(warning)
        self.unchanged += found is None
        return found is not None

    def _versions(
        self,
        section: str,
        rows: Sequence[Meter | Plan | Experiment],
        kind: type[V],
        history: Callable[[str], Sequence[V]],
    ) -> dict[str, V]:
        made = {}
        for row in rows:
            earlier = history(row.id)
            version = kind(**dict(row), version=len(earlier) + 1, revision=self.number, created_at=self._now)
            latest = earlier[-1] if earlier else None
            edited = self._differs(section, row.id, latest, version, row)
            if (since := self._existing.retroactive_from) and (section, row.id) in self.corrected:
                made[row.id] = version.but(retroactive_from=since)
                self._show_correction(section, row.id, version.version, since, edited=edited)
            elif edited or self._existing.hypothetical:
                made[row.id] = version
        return made

    def _show_correction(self, section: str, id: str, version: int, since: datetime, *, edited: bool) -> None:
        """An edit that was first applied plainly gets a version that differs in nothing else."""
        fields = self.differences.pop().fields if edited else ()
        fields += (FieldChange(path="retroactive_from", before=None, after=format_instant(since)),)
        self.differences.append(Difference(section=section, id=id, action="update", version=version, fields=fields))
        self.unchanged -= not edited

    def _check_the_past(self, since: datetime) -> None:
        before, revised = self._existing.catalog, {each.customer.id: each for each in self.profiles}
        plans = sorted({*self.plans, *(each.id for each in (self._existing.all_plans() if self.meters else ()))})
        self._faults += mismatch_faults(plans, self.corrected, self.catalog, since)
        for profile in ({each.customer.id: each for each in self._existing.sensitive_profiles()} | revised).values():
            self._faults += past_override_faults(profile, before, self.catalog, since)
        self.notes += recount_notes(self.meters.values(), before)

    def _check_catalog(self) -> None:
        edited = {id for id, meter in self.meters.items() if meter.version > 1}
        readers = {plan.id: plan for plan in (self._existing.all_plans() if edited else ()) if plan.meters & edited}
        for plan in (readers | self.plans).values():
            self._faults += plan_faults(f"plans[{plan.id}]", plan, self.catalog)
            first = self.catalog.plan_versions(plan.id)[0]
            self._faults += [
                Fault(f"plans[{plan.id}].{name}", f"cannot change from {getattr(first, name)}; make a new plan")
                for name in _FIXED_IN_A_PLAN
                if getattr(plan, name) != getattr(first, name)
            ]
        for experiment in self.experiments.values():
            self._faults += [
                Fault(f"experiments[{experiment.id}].plans[{n}].plan", f"there is no plan {side.plan!r}")
                for n, side in enumerate(experiment.plans)
                if not self.catalog.plan_versions(side.plan)
            ]

    def _check_profiles(self) -> None:
        edited = any(each.version > 1 for each in (*self.plans.values(), *self.meters.values()))
        others = {each.customer.id: each for each in (self._existing.sensitive_profiles() if edited else ())}
        for profile in (others | {each.customer.id: each for each in self.profiles}).values():
            self._faults += profile_faults(profile, self.catalog)
            if edited and not self._existing.hypothetical:
                self._faults += broken_override_faults(profile, self._existing.catalog, self.catalog, self._now)

    def _own(self, section: str, id: str, customer: str, place: str) -> None:
        """A name never moves: a resend after the move would be billed to both customers."""
        owner = self._owners.setdefault((section, id), customer)
        if owner != customer:
            self._faults.append(Fault(place, f"{id!r} belongs to customer {owner!r}"))

    def _profile_for(self, section: str, row: OwnedRow) -> Profile | None:
        place = f"{section}[{row.id}].customer"
        if row.customer not in self._profiles:
            self._faults.append(Fault(place, f"there is no customer {row.customer!r}"))
            return None
        self._own(section, row.id, row.customer, place)
        return self._profiles[row.customer]

    def _set_customer(self, customer: Customer) -> None:
        for name in sorted(customer.names):
            self._own("customers", name, customer.id, f"customers[{customer.id}]")
        old = self._profiles.get(customer.id)
        if old:
            kept = [alias for alias in old.customer.aliases if alias not in customer.aliases]
            customer = customer.but(aliases=tuple(dict.fromkeys((*old.customer.aliases, *customer.aliases))))
            self.notes += [f"customer {customer.id!r} keeps its alias {each!r}: apply deletes nothing" for each in kept]
        if self._differs("customers", customer.id, old and old.customer, customer):
            profile = old.but(customer=customer) if old else Profile(customer=customer)
            zoned = tuple(self._rezoned(each, customer.timezone) for each in profile.subscriptions)
            self._profiles[customer.id] = profile.but(subscriptions=zoned)

    def _rezoned(self, agreement: Agreement, zone: str) -> Agreement:
        if agreement.id not in self._existing.invoiced_through:
            return agreement.but(timezone=zone)
        if agreement.timezone != zone:
            self.notes.append(
                f"subscription {agreement.id!r} has invoices, so its periods stay in {agreement.timezone}"
            )
        return agreement

    def _set_subscription(self, row: Subscription) -> None:
        profile = self._profile_for("subscriptions", row)
        unknown = list(reference_faults(row, self.catalog))
        self._faults += unknown
        if profile is None or unknown:
            return
        old = next((each for each in profile.subscriptions if each.id == row.id), None)
        try:
            new = agreement_for(row, old, profile.customer.timezone, self.catalog, self.number, self._now)
        except NotFound as error:
            self._faults.append(Fault(f"subscriptions[{row.id}].experiment", str(error)))
            return
        if self._differs("subscriptions", row.id, old, new, row):
            invoiced = self._existing.invoiced_through.get(row.id)
            self._faults += edit_faults(old, new, self.catalog, invoiced, self._now)
            self._profiles[row.customer] = profile.with_subscription(new)
            self.notes += [f"subscription {row.id!r}: {each}" for each in backdating_notes(old, new, invoiced)]

    def _set_row(self, section: str, row: Alert | Coupon | Credit | TopUp) -> None:
        if isinstance(row, Alert) and row.meter and not self.catalog.meter_versions(row.meter):
            self._faults.append(Fault(f"alerts[{row.id}].meter", f"there is no meter {row.meter!r}"))
        if (profile := self._profile_for(section, row)) is None:
            return
        old = next((each for each in getattr(profile, section) if each.id == row.id), None)
        written = row
        faults: Iterable[Fault] = ()
        if isinstance(row, Coupon):
            row = applied_coupon(row, old, self.number, self._now)
            invoiced = (self._existing.invoiced_through.get(each.id) for each in profile.subscriptions)
            faults = coupon_faults(old, row, profile, max(filter(None, invoiced), default=None))
        elif isinstance(row, Credit):
            row = applied_credit(row, old, self._now)
            faults = credit_faults(old, row, self._now)
        elif isinstance(row, Alert):
            faults = alert_faults(row, profile, self.catalog)
        if self._differs(section, row.id, old, row, written):
            self._faults += faults
            if not isinstance(row, Alert):
                self._check_items(f"{section}[{row.id}].applies_to", row, profile)
            self._profiles[row.customer] = profile.but(**{section: _with(getattr(profile, section), row)})

    def _check_items(self, place: str, row: Coupon | Credit | TopUp, profile: Profile) -> None:
        """What is not tied to a subscription may be meant for one that is yet to come."""
        subscription = row.subscription if isinstance(row, Coupon) else None
        unknown = unknown_items(place, row.applies_to, profile, self.catalog, subscription)
        if subscription:
            self._faults += unknown
        else:
            self.notes += [f"{where}: {cause}" for where, cause in unknown]


def _extended(history: Callable[[str], Sequence[V]], new: Mapping[str, V]) -> Callable[[str], Sequence[V]]:
    return lambda id: [*history(id), new[id]] if id in new else history(id)


def _with(rows: Sequence[Row], row: Row) -> tuple[Row, ...]:
    return tuple(({each.id: each for each in rows} | {row.id: row}).values())
