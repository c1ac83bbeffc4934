"""Creates or edits one customer or one subscription, with the checks and the locked write of `apply`."""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from meterwell.base.errors import BadInput, Conflict, Fault, NotAllowed
from meterwell.base.records import Record, digest
from meterwell.base.validation import validated
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.customers import Customer
from meterwell.catalog.patches import Patch, patched_customer, patched_subscription
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement, NewSubscription, Subscription
from meterwell.services.catalog.apply import checked_revision, store_profile, stored_for
from meterwell.services.catalog.lookups import owned_row, profile_named
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import ConfigurationStores

T = TypeVar("T")
Check = Callable[[Configuration], Sequence[Fault]]
"""The caller's own reasons to refuse a row. It is not asked about a repeat."""


class Created(NamedTuple, Generic[T]):
    row: T
    """As it stands now."""
    repeated: bool


def create_customer(stores: ConfigurationStores, row: Customer, check: Check) -> Created[Customer]:
    """Raises NotAllowed if the id is taken by other content."""

    def attempt() -> Created[Customer]:
        profile, repeated = _RowEdit(stores, stores.profiles.find(row.id), row).create(row, check)
        return Created(profile.customer, repeated)

    return retrying(stores.clock, attempt)


def create_subscription(stores: ConfigurationStores, request: NewSubscription, check: Check) -> Created[Agreement]:
    """Raises NotAllowed if the id is taken by other content."""

    def attempt() -> Created[Agreement]:
        stored = stores.profiles.find(request.customer)
        old = next((each for each in stored.subscriptions if each.id == request.id), None) if stored else None
        start = request.start or (old.start if old else stores.clock.now())
        row = validated(Subscription, request.but(start=start).model_dump(mode="json", exclude_unset=True))
        profile, repeated = _RowEdit(stores, stored, row).create(request, check)
        return Created(_subscription(profile, row.id), repeated)

    return retrying(stores.clock, attempt)


def update_customer(
    stores: ConfigurationStores,
    name: str,
    patch: Patch,
    check: Check,
    permit: Callable[[Customer, Customer], None],
    *also: Write,
) -> Customer:
    """`permit` sees the very row that will be replaced, and the new one, and raises if the caller may not.

    `also` is committed with the edit, if that changes anything.
    """

    def attempt() -> Customer:
        stored = profile_named(stores, name)
        edited = patched_customer(stored.customer, patch)
        permit(stored.customer, edited)
        return _RowEdit(stores, stored, edited).update(check, *also).customer

    return retrying(stores.clock, attempt)


def update_subscription(stores: ConfigurationStores, id: str, patch: Patch) -> Agreement:
    customer = owned_row(stores, "subscriptions", id, lambda profile: profile.subscriptions).customer

    def attempt() -> Agreement:
        stored = stores.profiles.get(customer)
        row = patched_subscription(_subscription(stored, id), patch)
        return _subscription(_RowEdit(stores, stored, row).update(lambda _: ()), id)

    return retrying(stores.clock, attempt)


def _subscription(profile: Profile, id: str) -> Agreement:
    return next(each for each in profile.subscriptions if each.id == id)


class _RowEdit:
    """One try at storing a row that was made from `stored`. Raises Conflict if that has changed in the meantime."""

    def __init__(self, stores: ConfigurationStores, stored: Profile | None, row: Customer | Subscription) -> None:
        self._stores, self._stored, self._id = stores, stored, row.id
        self._section, self._customer = (
            ("customers", row.id) if isinstance(row, Customer) else ("subscriptions", row.customer)
        )
        self._configuration = Configuration(**{self._section: (row,)})
        self._existing, accounts = stored_for(stores, self._configuration)
        self._account = accounts[self._customer]
        if self._existing.profiles.get(self._customer) != stored:
            raise Conflict("the customer changed while it was being read")

    def create(self, request: Record, check: Check) -> tuple[Profile, bool]:
        """It is a repeat if this request made the row, whatever has happened since, or if it would change nothing."""
        name, stored = f"{self._section}#{self._id}", self._stored
        asked = digest(request.model_dump(mode="json", exclude_defaults=True))
        exists = stored is not None and (self._section, self._id) in stored.owned
        if stored and exists and (stored.created_from.get(name) == asked or self._changes_nothing()):
            return stored, True
        if exists or self._existing.owners.get((self._section, self._id), self._customer) != self._customer:
            raise NotAllowed(f"the id {self._id!r} is taken by a {self._section.removesuffix('s')} with other content")
        profile = self._revised(check, self._stores.revisions.take() if self._configuration.subscriptions else 0)
        return self._store(profile.but(created_from=profile.created_from | {name: asked})), False

    def update(self, check: Check, *also: Write) -> Profile:
        profile = self._revised(check)
        return profile if profile == self._stored else self._store(profile, *also)

    def _changes_nothing(self) -> bool:
        try:
            return self._revised(lambda _: ()) == self._stored
        except BadInput:  # only a difference can be at fault
            return False

    def _revised(self, check: Check, revision: int = 0) -> Profile:
        """Only a new subscription keeps a revision. Faults are placed in the row, since that is all that was sent."""
        try:
            if faults := check(self._configuration):
                raise BadInput(faults)
            changed = checked_revision(self._stores, self._configuration, self._existing, revision).profiles
        except BadInput as error:
            row = f"{self._section}[{self._id}]"
            raise BadInput(Fault(place.removeprefix(row).lstrip("."), cause) for place, cause in error.faults) from None
        return changed[0] if changed else self._existing.profiles[self._customer]

    def _store(self, profile: Profile, *also: Write) -> Profile:
        self._stores.queues.send(store_profile(self._stores, profile, self._stored, self._account, *also))
        return profile
