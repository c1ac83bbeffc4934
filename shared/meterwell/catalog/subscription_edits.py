"""Turns a subscription into an agreement, new or amended, and says why an edit cannot be made."""

from collections.abc import Iterator
from datetime import datetime

from meterwell.base.errors import Fault
from meterwell.base.instants import format_instant
from meterwell.catalog.applied_changes import with_changes
from meterwell.catalog.consistency import entitlement_faults, override_faults, versions_holding
from meterwell.catalog.overrides import Overrides
from meterwell.catalog.profiles import edited_instants
from meterwell.catalog.subscriptions import Agreement, Subscription
from meterwell.catalog.versions import Catalog

_FIXED_ONCE_INVOICED = (
    "start",
    "alignment",
    "anchor",
    "trial_days",
    "currency",
    "exchange_rate",
    "exchange_rate_date",
    "experiment",
    "billed_by",
)
_CHANGED_BY_A_CHANGE = ("plan", "seats", "overrides")


def reference_faults(row: Subscription, catalog: Catalog) -> Iterator[Fault]:
    place = f"subscriptions[{row.id}]"
    yield from entitlement_faults(place, row.entitlements, catalog)
    if row.experiment and not catalog.experiment_versions(row.experiment):
        yield Fault(f"{place}.experiment", f"there is no experiment {row.experiment!r}")
    named = {f"{place}.plan": row.plan} | {
        f"{place}.changes[{n}].plan": each.plan for n, each in enumerate(row.changes)
    }
    for where, plan in named.items():
        if plan and not catalog.plan_versions(plan):
            yield Fault(where, f"there is no plan {plan!r}")


def agreement_for(
    row: Subscription, old: Agreement | None, zone: str, catalog: Catalog, revision: int, now: datetime
) -> Agreement:
    """A file that does not mention a stored change or cancellation does not undo it."""
    plan = row.plan or (old.plan if old and old.experiment == row.experiment else None)
    plan = plan or catalog.latest_experiment(str(row.experiment)).plan_for(row.customer)
    plan_trial_days = old.plan_trial_days if old else catalog.latest_plan(plan).trial_days
    settled = {
        "plan": plan,
        "currency": row.currency or catalog.latest_plan(plan).currency,
        "trial_days": plan_trial_days if row.trial_days is None else row.trial_days,
        "plan_trial_days": plan_trial_days,
        "changes": old.changes if old else (),
        "timezone": old.timezone if old else zone,
        "revision": old.revision if old and old.plan == plan else revision,
    }
    if old and "end" not in row.model_fields_set:
        settled["end"] = old.end
        if old.end or "prorate_end" not in row.model_fields_set:
            settled |= {"prorate_end": old.prorate_end, "agreed_prorate_end": old.agreed_prorate_end}
    elif (
        old
        and old.end
        and old.end == row.end
        and old.agreed_prorate_end is not None
        and ("prorate_end" not in row.model_fields_set or row.prorate_end == old.prorate_end)
    ):
        # The file has caught up with a cancellation, and says nothing against its price.
        settled |= {"prorate_end": old.prorate_end, "agreed_prorate_end": old.agreed_prorate_end}
    return with_changes(Agreement(**dict(row) | settled), row.changes, catalog, now)


def backdating_notes(old: Agreement | None, new: Agreement, invoiced_through: datetime | None) -> Iterator[str]:
    """A mistyped date or a stale file moves money, so an edit of invoiced time is pointed out."""
    first = min(edited_instants(old, new), default=None) if old else None
    if first and invoiced_through and first <= invoiced_through:
        yield f"{format_instant(first)} is already invoiced, so the difference will be billed or credited"


def edit_faults(
    old: Agreement | None, new: Agreement, catalog: Catalog, invoiced_through: datetime | None, now: datetime
) -> Iterator[Fault]:
    """Every reason not to store an agreement, whether it comes from a file or from an amendment."""
    yield from _agreement_faults(old, new, catalog)
    if old and invoiced_through:
        yield from _invoiced_faults(old, new, invoiced_through, now)
    elif old:
        yield from _repricing_faults(old, new, now)


def _agreement_faults(old: Agreement | None, new: Agreement, catalog: Catalog) -> Iterator[Fault]:
    """Terms that were accepted once are not judged again: a later edit of a plan must not block a cancellation."""
    place = f"subscriptions[{new.id}]"
    never_begins = old is not None and old.start == new.start == new.end
    if new.end is not None and new.end <= new.start and not never_begins:
        stored = f"must be before the stored end, {format_instant(new.end)}"
        yield (
            Fault(f"{place}.start", stored)
            if old and old.end == new.end
            else Fault(place, "`end` must be after `start`")
        )
    yield from _change_faults(old, new)
    plans = [catalog.plan(phase.plan, phase.start, phase.revision) for phase in new.phases()]
    accepted = [(phase.start, phase.plan, phase.overrides) for phase in old.phases()] if old else []
    for phase in new.phases():
        if phase.overrides and (phase.start, phase.plan, phase.overrides) not in accepted:
            for plan in versions_holding(new, phase, phase.start, phase.end, catalog):
                yield from override_faults(f"{place}.overrides", phase.overrides, plan, catalog)
    foreign = {plan.currency for plan in plans} - {new.currency}
    if old and old.exchange_rate and (old.exchange_rate, old.currency) == (new.exchange_rate, new.currency):
        foreign |= {catalog.latest_plan(phase.plan).currency for phase in old.phases()} - {old.currency}
        misfits = len(foreign) > 1
    else:
        misfits = bool(new.exchange_rate and plans and len(foreign) != 1)
    if misfits:
        cause = "needs a `currency` to bill in, and plans that are all priced in one other currency"
        yield Fault(f"{place}.exchange_rate", cause)


def _change_faults(old: Agreement | None, new: Agreement) -> Iterator[Fault]:
    for n, change in enumerate(new.changes):
        place = f"subscriptions[{new.id}].changes[{n}]"
        if change.at < new.start:
            yield Fault(f"{place}.at", "cannot be before the subscription's `start`")
        if change.invoice_now and new.billed_by == "stripe":
            yield Fault(f"{place}.invoice_now", "Stripe issues this subscription's invoices")
        negotiated = change.overrides not in (None, Overrides())
        agreed_for = old.terms_at(change.at).plan if old and negotiated and change in old.changes else None
        if agreed_for not in (None, new.terms_at(change.at).plan):
            agreed = f"the overrides from {format_instant(change.at)} were agreed for plan {agreed_for!r}"
            yield Fault(
                place, f"{agreed}; withdraw that change, or give it `overrides: {{}}`, before moving to another plan"
            )


def _repricing_faults(old: Agreement, new: Agreement, now: datetime) -> Iterator[Fault]:
    """Editing these in place would reprice what has already been used, even if it has not been invoiced yet."""
    if old.billed_from < now and (old.billed_by, new.billed_by) == ("stripe", "meterwell"):
        cause = "cannot change once usage may have gone to Stripe; end this subscription and start another"
        yield Fault(f"subscriptions[{new.id}].billed_by", cause)
    for name in _CHANGED_BY_A_CHANGE:
        if old.billed_from < now and getattr(old, name) != getattr(new, name):
            cause = "cannot be edited once billing has begun; add an entry to `changes`, dated when it should apply"
            yield Fault(f"subscriptions[{new.id}].{name}", cause)


def _invoiced_faults(old: Agreement, new: Agreement, invoiced_through: datetime, now: datetime) -> Iterator[Fault]:
    """Changes and an earlier end may reach into invoiced time, where they are settled by difference."""
    place = f"subscriptions[{new.id}]"
    for name in (*_FIXED_ONCE_INVOICED, *_CHANGED_BY_A_CHANGE):
        if getattr(old, name) != getattr(new, name):
            fix = "; add an entry to `changes` instead" if name in _CHANGED_BY_A_CHANGE else ""
            yield Fault(f"{place}.{name}", f"cannot change once the subscription has been invoiced{fix}")
    all_invoiced = all(each.end and each.end <= invoiced_through for each in old.phases())
    if old.end and old.end <= now and all_invoiced and (new.end is None or new.end > old.end):
        cause = f"cannot move past {format_instant(old.end)} once the last invoice is issued; start a new subscription"
        yield Fault(f"{place}.end", cause)
