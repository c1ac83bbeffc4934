"""Checks the `applies_to` of what belongs to a customer, against the plans that it has."""

from collections.abc import Iterable, Iterator

from meterwell.base.errors import Fault
from meterwell.base.spelling import suggestion
from meterwell.catalog.profiles import Profile
from meterwell.catalog.versions import Catalog


def unknown_items(
    place: str, ids: Iterable[str], profile: Profile, catalog: Catalog, subscription: str | None = None
) -> Iterator[Fault]:
    """The ids that no version of any plan of the customer's, or of one subscription's, has."""
    own = [each for each in profile.subscriptions if subscription in (None, each.id)]
    plans = {plan for each in own for plan in (each.plan, *(change.plan for change in each.changes)) if plan}
    known = {item for id in plans for version in catalog.plan_versions(id) for item in version.items}
    whose = f"subscription {subscription!r}" if subscription else f"customer {profile.customer.id!r}"
    for id in (each for each in ids if each not in known):
        yield Fault(place, f"no plan of {whose} has a fee or charge {id!r}{suggestion(id, known)}")
