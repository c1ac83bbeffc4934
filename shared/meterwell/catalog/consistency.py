"""Rules that hold between the parts of a catalog: a plan and its meters, a subscription and its neighbours."""

from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import combinations, product

from meterwell.base.errors import Fault
from meterwell.base.instants import FOREVER, TICK
from meterwell.base.spelling import suggestion
from meterwell.catalog.calendar import billing_calendar
from meterwell.catalog.charges import Charge, Conditions
from meterwell.catalog.customers import Alert
from meterwell.catalog.entitlements import Entitlements
from meterwell.catalog.meters import Meter
from meterwell.catalog.overrides import Overrides
from meterwell.catalog.plans import Plan
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement, Phase
from meterwell.catalog.versions import Catalog, PlanVersion


def plan_faults(place: str, plan: Plan, catalog: Catalog) -> Iterator[Fault]:
    for charge in plan.charges:
        yield from _charge_faults(f"{place}.charges[{charge.id}]", charge, catalog)
    yield from entitlement_faults(place, plan.entitlements, catalog)
    yield from _limiting_charge_faults(place, plan.entitlements, [plan])
    yield from _plan_alert_faults(place, plan, catalog)


def _plan_alert_faults(place: str, plan: Plan, catalog: Catalog) -> Iterator[Fault]:
    """A commitment or a limit may come from a subscription's own terms, so the plan need not have one."""
    charges = {charge.id for charge in plan.charges}
    for each in plan.alerts:
        if each.meter and not catalog.meter_versions(each.meter):
            yield Fault(f"{place}.alerts[{each.id}].meter", f"there is no meter {each.meter!r}")
        if each.charge and each.charge not in charges:
            cause = f"the plan has no charge {each.charge!r}{suggestion(each.charge, charges)}"
            yield Fault(f"{place}.alerts[{each.id}].charge", cause)


def alert_faults(alert: Alert, profile: Profile, catalog: Catalog) -> Iterator[Fault]:
    """An alert on a charge or a feature that the customer never has would never fire."""
    ids = {phase.plan for agreement in profile.subscriptions for phase in agreement.phases()}
    plans = [version for id in ids for version in catalog.plan_versions(id)]
    granting: list[Plan | Agreement] = [*plans, *profile.subscriptions]
    known = {
        "charge": {charge.id for plan in plans for charge in plan.charges},
        "feature": {each.feature for terms in granting for each in terms.entitlements},
    }
    for key, names in known.items():
        if (name := getattr(alert, key)) and name not in names:
            cause = f"no subscription of {alert.customer!r} has the {key} {name!r}{suggestion(name, names)}"
            yield Fault(f"alerts[{alert.id}].{key}", cause)


def entitlement_faults(place: str, entitlements: Entitlements, catalog: Catalog) -> Iterator[Fault]:
    for n, each in enumerate(entitlements):
        if each.meter and not catalog.meter_versions(each.meter):
            yield Fault(f"{place}.entitlements[{n}].meter", f"there is no meter {each.meter!r}")


def _limiting_charge_faults(place: str, entitlements: Entitlements, plans: list[Plan]) -> Iterator[Fault]:
    charges = {charge.id for plan in plans for charge in plan.charges}
    for n, each in enumerate(entitlements):
        if each.charge and each.charge not in charges:
            cause = f"the plan has no charge {each.charge!r}{suggestion(each.charge, charges)}"
            yield Fault(f"{place}.entitlements[{n}].charge", cause)


def _charge_faults(place: str, charge: Charge, catalog: Catalog) -> Iterator[Fault]:
    if charge.included_per and not catalog.meter_versions(charge.included_per.meter):
        yield Fault(f"{place}.included_per.meter", f"there is no meter {charge.included_per.meter!r}")
    if not catalog.meter_versions(charge.meter):
        yield Fault(f"{place}.meter", f"there is no meter {charge.meter!r}")
        return
    meter = catalog.latest_meter(charge.meter)
    for where, when in charge.conditions().items():
        yield from _condition_faults(f"{place}.{where}.when", when, meter)
    named = {
        "delivery.by": charge.delivery and charge.delivery.by,
        "split.seller": charge.split and charge.split.seller,
    }
    for where, dimension in named.items():
        if dimension and dimension not in meter.group_by:
            yield Fault(f"{place}.{where}", f"meter {meter.id!r} does not have {dimension!r} in its `group_by`")
    if charge.per_event and meter.aggregation != "sum":
        yield Fault(f"{place}.price", f"a fee, floor or cap per event needs a `sum` meter, and {meter.id!r} is not one")
    elif charge.per_event and meter.bucket:
        yield Fault(f"{place}.price", f"a fee, floor or cap per event cannot price the `bucket` of meter {meter.id!r}")
    if any(each.hours for each in charge.multipliers) and not meter.accrues:
        found = f"has `then: {meter.bucket.then}`" if meter.bucket and meter.bucket.then != "sum" else "is neither"
        yield Fault(f"{place}.multipliers", f"`hours` needs a `count` or `sum` meter, and {meter.id!r} {found}")


def _condition_faults(place: str, when: Conditions, meter: Meter) -> Iterator[Fault]:
    """A condition that nothing can meet would leave its usage at the charge's own price."""
    for name, value in sorted(when.items()):
        if name not in meter.group_by:
            cause = f"meter {meter.id!r} does not have {name!r} in its `group_by`"
            yield Fault(f"{place}.{name}", cause + suggestion(name, meter.group_by))
        elif name in meter.filter and value not in meter.filter[name]:
            cause = f"the `filter` of meter {meter.id!r} never lets {value!r} through"
            yield Fault(f"{place}.{name}", cause + suggestion(value, meter.filter[name]))


def override_faults(place: str, overrides: Overrides, plan: Plan, catalog: Catalog) -> Iterator[Fault]:
    known = {"fees": {fee.id for fee in plan.fees}, "charges": {charge.id for charge in plan.charges}}
    for section, ids in known.items():
        for each in getattr(overrides, section):
            if each.id not in ids:
                cause = f"plan {plan.id!r} has no such {section[:-1]}{suggestion(each.id, ids)}"
                yield Fault(f"{place}.{section}[{each.id}]", cause)
    overridden = overrides.applied_to(plan)
    yield from _refusal(place, overridden.refuse_unclear_term)
    yield from _refusal(place, overridden.refuse_unknown_items)
    for original, charge in zip(plan.charges, overridden.charges, strict=True):
        where = f"{place}.charges[{charge.id}]"
        inherited = set(_charge_faults(where, original, catalog))
        yield from (fault for fault in _charge_faults(where, charge, catalog) if fault not in inherited)
        yield from _refusal(where, charge.refuse_contradictions)


def broken_override_faults(profile: Profile, before: Catalog, after: Catalog, now: datetime) -> Iterator[Fault]:
    """A new version that an override no longer fits would put the customer back on the list price."""
    for agreement in profile.subscriptions:
        for phase in agreement.phases():
            if not (phase.overrides and before.plan_versions(phase.plan)):
                continue
            plan, place = after.latest_plan(phase.plan), f"subscriptions[{agreement.id}].overrides"
            if (phase.end or FOREVER) > billing_calendar(agreement, phase, plan).cycle(now).end:
                known = set(override_faults(place, phase.overrides, before.latest_plan(phase.plan), before))
                for where, cause in sorted(set(override_faults(place, phase.overrides, plan, after)) - known):
                    yield Fault(where, f"after this edit, {cause}; give it new overrides from its next period")


def _refusal(place: str, check: Callable[[], None]) -> Iterator[Fault]:
    try:
        check()
    except ValueError as error:
        yield Fault(place, str(error))


def profile_faults(profile: Profile, catalog: Catalog) -> Iterator[Fault]:
    """Two subscriptions that bill one meter at once would bill its usage twice."""
    for agreement in profile.pushed:
        yield from _push_faults(agreement, profile, catalog)
    for agreement in (each for each in profile.subscriptions if any(one.charge for one in each.entitlements)):
        ids = {agreement.plan, *(phase.plan for phase in agreement.phases())}
        plans: list[Plan] = [version for id in ids for version in catalog.plan_versions(id)]
        yield from _limiting_charge_faults(f"subscriptions[{agreement.id}]", agreement.entitlements, plans)
    for first, second in combinations(profile.subscriptions, 2):
        shared = set[str]()
        for one, other in product(first.phases(), second.phases()):
            start, end = max(one.start, other.start), min(one.end or FOREVER, other.end or FOREVER)
            if start < end:
                shared |= _billed(first, one, start, end, catalog) & _billed(second, other, start, end, catalog)
        if shared:
            cause = f"would bill meter {min(shared)!r} at the same time as subscription {first.id!r}"
            yield Fault(f"subscriptions[{second.id}]", cause)


def _push_faults(agreement: Agreement, profile: Profile, catalog: Catalog) -> Iterator[Fault]:
    """Usage reaches Stripe in increments, which only make the right total if they add up."""
    place = f"subscriptions[{agreement.id}].billed_by"
    if not profile.customer.stripe_customer:
        yield Fault(place, f"`stripe` needs customer {profile.customer.id!r} to have a `stripe_customer`")
    for phase in agreement.phases():
        end = phase.end or FOREVER
        for id in sorted(_billed(agreement, phase, phase.start, end, catalog)):
            versions = catalog.meter_versions(id)
            first = catalog.meter(id, phase.start, phase.revision).version if versions else 0
            for meter in (each for each in versions if each.version >= first and not each.additive):
                if meter.version == first or min(meter.created_at, meter.retroactive_from or FOREVER) < end:
                    found = "has a `bucket`" if meter.bucket else f"is `{meter.aggregation}`"
                    cause = f"only `sum` and `count` meters can be pushed to Stripe, and {id!r} {found}"
                    yield Fault(place, cause)


def _billed(agreement: Agreement, phase: Phase, start: datetime, end: datetime, catalog: Catalog) -> set[str]:
    return {meter for each in versions_holding(agreement, phase, start, end, catalog) for meter in each.billed_meters}


def versions_holding(
    agreement: Agreement, phase: Phase, start: datetime, end: datetime | None, catalog: Catalog
) -> list[PlanVersion]:
    """Every version of its plan that holds at some time in a range of a phase."""

    def takes_over(version: PlanVersion) -> datetime:
        made = min(version.created_at, version.retroactive_from - TICK if version.retroactive_from else FOREVER)
        if version.revision <= phase.revision or made < phase.start:
            return phase.start
        return billing_calendar(agreement, phase, version).cycle(made).end

    versions = catalog.plan_versions(phase.plan)
    starts, end = [*map(takes_over, versions), FOREVER], end or FOREVER
    spans = ((starts[n], min(starts[n + 1 :])) for n in range(len(versions)))
    return [each for each, (first, last) in zip(versions, spans, strict=True) if max(first, start) < min(last, end)]
