"""Notes on what a configuration allows, but probably does not mean."""

from collections.abc import Iterator, Mapping
from keyword import iskeyword

from meterwell.base.instants import DAY, format_instant
from meterwell.catalog.calendar import billing_calendar
from meterwell.catalog.charges import Charge, Conditions
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.coupons import AppliedCoupon
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_DERIVE = (
    "give the meter `derive: {kind: \"'match' if TEST else 'other'\"}` and `kind` in its `group_by`, "
    "and write `when: {kind: match}`"
)


def trap_notes(configuration: Configuration, profiles: Mapping[str, Profile], catalog: Catalog) -> list[str]:
    """Only on the rows that it has. `profiles` and `catalog` are as it leaves them."""
    notes = [
        note
        for plan in configuration.plans
        for charge in plan.charges
        for note in _charge_notes(f"plans[{plan.id}].charges[{charge.id}]", charge)
    ]
    for meter in configuration.meters:
        for when in ({name: value} for name, values in meter.filter.items() for value in values):
            notes += _wildcard_notes(f"meters[{meter.id}].filter", when, 'write `where: "TEST"`')
    for row in configuration.subscriptions:
        agreement = next(each for each in profiles[row.customer].subscriptions if each.id == row.id)
        notes += _override_notes(agreement, catalog)
    subscribing, named = (
        {row.customer for row in configuration.subscriptions},
        {row.id for row in configuration.coupons},
    )
    for customer in sorted(subscribing | {row.customer for row in configuration.coupons}):
        for coupon in profiles[customer].coupons:
            if coupon.id in named or customer in subscribing:
                notes += _coupon_notes(coupon, profiles[customer], catalog)
    return list(dict.fromkeys(notes))


def _charge_notes(place: str, charge: Charge) -> Iterator[str]:
    for where, when in charge.conditions().items():
        yield from _wildcard_notes(f"{place}.{where}.when", when, _DERIVE)
    if charge.multipliers and charge.has_free_units:
        yield (
            f"{place}.multipliers: a factor multiplies the price of what is left after the free units, so every unit "
            f"uses up one free unit, whatever its factor. {_weighted(charge)}"
        )
    if charge.included_per and charge.rates:
        yield (
            f"{place}.included_per: these free units cover only usage that matches none of the `rates`; usage that "
            "matches one is billed from its first unit. To share them, weigh each kind of usage in the meter's "
            f'`expression`, such as "quantity * (2 if {_test(charge.rates[0].when)} else 1)", and use one `price`'
        )


def _wildcard_notes(place: str, when: Conditions, instead: str) -> Iterator[str]:
    """`instead` has `TEST` where a formula's test of the prefix goes."""
    for name, value in sorted(when.items()):
        if "*" in value:
            prefix = value.partition("*")[0]
            meant = "To match a prefix, " + instead.replace("TEST", f"startswith({_named(name)}, {prefix or 'ab'!r})")
            meant += "" if prefix else ". To match any value, leave the condition out"
            yield f"{place}.{name}: `*` is no wildcard, so this matches only the very text {value!r}. {meant}"


def _weighted(charge: Charge) -> str:
    first = next((each for each in charge.multipliers if each.when and not each.hours), None)
    example = f', such as "quantity * ({first.factor:f} if {_test(first.when)} else 1)"' if first else ""
    return f"To use them up at that factor, move it into the meter's `expression`{example}"


def _test(when: Conditions) -> str:
    return " and ".join(f"{_named(name)} == {value!r}" for name, value in sorted(when.items()))


def _named(name: str) -> str:
    bare = all(part.isidentifier() and not iskeyword(part) for part in name.split("."))
    return name if bare and name not in ("quantity", "type", "true", "false") else f"prop({name!r})"


def _override_notes(agreement: Agreement, catalog: Catalog) -> Iterator[str]:
    """Those that the plan does not already have."""
    given = {"overrides": (agreement.overrides, agreement.plan)} | {
        f"changes[{n}].overrides": (each.overrides, agreement.terms_at(each.at).plan)
        for n, each in enumerate(agreement.changes)
    }
    for where, (overrides, id) in given.items():
        if overrides:
            plan = catalog.latest_plan(id)
            for listed, agreed in zip(plan.charges, overrides.applied_to(plan).charges, strict=True):
                place = f"subscriptions[{agreement.id}].{where}.charges[{agreed.id}]"
                known = set(_charge_notes(place, listed))
                yield from (note for note in _charge_notes(place, agreed) if note not in known)


def _coupon_notes(coupon: AppliedCoupon, profile: Profile, catalog: Catalog) -> Iterator[str]:
    """Its periods are counted on the first subscription that it fits."""
    agreement = next((each for each in profile.subscriptions if coupon.fits(each)), None)
    if not (coupon.periods and agreement):
        return
    start = coupon.start_for(agreement)
    if (phase := next((each for each in agreement.phases() if each.end is None or each.end > start), None)) is None:
        return
    plan, place = catalog.latest_plan(phase.plan), f"coupons[{coupon.id}].periods"
    months = _MONTHS.get(plan.interval, 0) * plan.interval_count * coupon.periods
    instead = f"write `months: {months}` instead" if months else "give it `months` or `expires` instead"
    cycle = billing_calendar(agreement, phase, plan).cycle(max(start, phase.start))
    if phase.start == agreement.billed_from and phase.start - cycle.start >= DAY:
        yield (
            f"{place}: the first period of subscription {agreement.id!r} is a short one, from "
            f"{format_instant(phase.start)} to {format_instant(cycle.end)}, and counts as one of the {coupon.periods}. "
            f"To cover that much time in full, {instead}"
        )
    for fee in (each for each in plan.fees if coupon.periods % each.every):
        yield (
            f"{place}: fee {fee.id!r} pays for {fee.every} periods at once, so the coupon comes off all of it if it is "
            f"billed in a period that the coupon covers, and otherwise off none. For its share of the fee, {instead}"
        )
