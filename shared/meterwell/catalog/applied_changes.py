"""Puts changes into an agreement, whether they come from a file or from a request."""

from collections.abc import Iterable
from datetime import datetime

from meterwell.catalog.calendar import Cycle, billing_calendar
from meterwell.catalog.subscriptions import Agreement, AppliedChange, Change, Phase, SubscriptionTerms
from meterwell.catalog.versions import Catalog

_CYCLES_COMPARED = 8
"""Enough to tell a yearly anchor on 29 February from one on the 28th."""


def with_changes(agreement: Agreement, changes: Iterable[Change], catalog: Catalog, now: datetime) -> Agreement:
    """Each replaces any that is stored for its instant."""
    for change in sorted(changes, key=lambda each: each.at):
        stored = {each.at: each for each in agreement.changes}
        earlier = stored.get(change.at)
        if earlier and (earlier.plan, earlier.overrides) == (change.plan, change.overrides):
            revision = earlier.revision
        else:
            revision = _revision_for(agreement, change, catalog, now)
        stored[change.at] = AppliedChange(**dict(change), revision=revision)
        agreement = agreement.but(changes=tuple(stored[at] for at in sorted(stored)))
    return without_idle_anchors(agreement, catalog)


def _revision_for(agreement: Agreement, change: Change, catalog: Catalog, now: datetime) -> int:
    """The catalog as it was at the change's date, or else when its plan and its subscription both first existed."""
    plans = catalog.plan_versions(change.plan or agreement.terms_at(change.at).plan)
    meters = [version for id in {id for each in plans for id in each.meters} for version in catalog.meter_versions(id)]
    known = (each.revision for each in (*plans, *meters) if change.at >= now or each.created_at <= change.at)
    return max(agreement.revision, plans[0].revision, *known)


def without_idle_anchors(agreement: Agreement, catalog: Catalog) -> Agreement:
    """An anchor that gives the cycles that there would be anyway must not split a period."""
    kept = agreement.but(changes=())
    for change in agreement.changes:
        before = kept.terms_at(change.at)
        after = before.after(change)
        idle = change.anchor and _cycles(kept, after, change.at, catalog) == _cycles(
            kept, after._replace(anchor=before.anchor), change.at, catalog
        )
        rest = change.but(anchor=None) if idle else change
        if any(getattr(rest, name) is not None for name in SubscriptionTerms._fields):
            kept = kept.but(changes=(*kept.changes, rest))
    return kept


def _cycles(agreement: Agreement, terms: SubscriptionTerms, at: datetime, catalog: Catalog) -> list[Cycle]:
    phase = Phase(at, None, terms.plan, terms.overrides, agreement.revision, terms.anchor)
    calendar = billing_calendar(agreement, phase, catalog.latest_plan(terms.plan))
    return [calendar.cycle(at, n + 1) for n in range(_CYCLES_COMPARED)]
