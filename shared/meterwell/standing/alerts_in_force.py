"""The alerts that apply to a customer, from its plans, from the operator and from itself, and what they can watch."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal

from meterwell.base.records import Record
from meterwell.billing.periods import period_at
from meterwell.catalog.alerts import AlertRule
from meterwell.catalog.plans import Plan
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog

SetBy = Literal["plan", "operator", "customer"]


class AlertInForce(AlertRule):
    set_by: SetBy
    subscription: str | None = None
    """A plan's alert watches only the subscription that is on the plan."""

    @classmethod
    def of(cls, rule: AlertRule, set_by: SetBy, subscription: str | None = None) -> "AlertInForce":
        fields = {name: getattr(rule, name) for name in AlertRule.model_fields}
        return cls(**fields, set_by=set_by, subscription=subscription)


class AlertChoices(Record):
    """What a customer's own alerts may name. Each id comes with the name to show for it."""

    meters: dict[str, str]
    charges: dict[str, str]
    """Those with a commitment."""
    features: dict[str, str]
    """Those with a limit or a spend cap."""
    term_commitment: bool


def alerts_in_force(profile: Profile, own: Sequence[AlertRule], catalog: Catalog, now: datetime) -> list[AlertInForce]:
    """A plan's alerts are its latest version's, since they change no price. The operator's replace them by id."""
    replaced = {each.id for each in profile.alerts}
    return [
        *(
            AlertInForce.of(rule, "plan", agreement.id)
            for agreement in profile.subscriptions
            if agreement.start <= now and (agreement.end is None or now < agreement.end)
            for rule in catalog.latest_plan(agreement.terms_at(now).plan).alerts
            if rule.id not in replaced
        ),
        *(AlertInForce.of(rule, "operator") for rule in profile.alerts),
        *(AlertInForce.of(rule, "customer") for rule in own),
    ]


def alert_choices_of(profile: Profile, catalog: Catalog, now: datetime) -> AlertChoices:
    """Only what its own plans show it: the operator's other meters are none of its business."""
    plans = list(_plans(profile, catalog, now))
    charges = [charge for _, plan in plans for charge in plan.charges]
    entitlements = [
        each
        for agreement, plan in plans
        for each in {row.feature: row for row in (*plan.entitlements, *agreement.entitlements)}.values()
        if each.enabled
    ]
    meters = {id for charge in charges for id in charge.meters} | {each.meter for each in entitlements if each.meter}
    names = {each.meter: each.name for each in charges if each.name}
    return AlertChoices(
        meters={id: names.get(id, id) for id in sorted(meters)},
        charges={each.id: each.name or each.id for each in charges if each.commitment},
        features={each.feature: each.feature for each in entitlements if each.limit or each.charge or each.spend_cap},
        term_commitment=any(plan.term_commitment for _, plan in plans),
    )


def _plans(profile: Profile, catalog: Catalog, now: datetime) -> Iterator[tuple[Agreement, Plan]]:
    """A subscription that is in its trial, or yet to start, counts with its first period."""
    for agreement in profile.subscriptions:
        period = period_at(agreement, catalog, max(now, agreement.billed_from))
        yield from ((agreement, sub_period.plan) for sub_period in (period.sub_periods if period else ()))
