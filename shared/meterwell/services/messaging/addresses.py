"""Adds and removes a customer's addresses. SNS is brought into line by due work, which is written with the change."""

import uuid
from collections.abc import Callable, Sequence
from typing import Literal

from meterwell.base.errors import NotAllowed, NotFound
from meterwell.base.records import digest
from meterwell.catalog.addresses import Address, Destination
from meterwell.standing.preferences import Preferences
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import AlertStores, StandingStores

MAX_ADDRESSES = 5


def add_address(
    stores: AlertStores,
    customer: str,
    destination: Destination,
    set_by: Literal["operator", "customer"],
    counted: Callable[[Preferences], Preferences] = lambda preferences: preferences,
) -> Address:
    """Adding it again changes nothing, unless it is dead: then it starts afresh, with a new request to confirm."""
    stores.profiles.get(customer)

    def attempt() -> Address:
        preferences = stores.preferences.get(customer)
        same = [each for each in preferences.addresses if each.address == destination.address]
        if same and not same[0].dead:
            return same[0]
        others = [each for each in preferences.addresses if each not in same]
        if len(others) >= MAX_ADDRESSES:
            raise NotAllowed(f"alerts can go to at most {MAX_ADDRESSES} addresses; remove one first")
        id = f"adr_{digest(uuid.uuid4().hex)}"  # never used again, so a removed address's topic stays dead
        added = Address(**dict(destination), id=id, customer=customer, set_by=set_by, since=stores.clock.now())
        _store(stores, counted(preferences).but(addresses=(*others, added)), [*same, added])
        return added

    return retrying(stores.clock, attempt)


def remove_address(stores: StandingStores, customer: str, id: str, *, remember: bool = False) -> Address:
    def attempt() -> Address:
        preferences = stores.preferences.get(customer)
        if remember and (gone := [each for each in preferences.removed if each.id == id]):
            return gone[0]
        if not (address := preferences.address(id)):
            raise NotFound(f"there is no address {id!r}")
        kept = tuple(each for each in preferences.addresses if each != address)
        removed = (*preferences.removed, address)[-MAX_ADDRESSES:] if remember else preferences.removed
        _store(stores, preferences.but(addresses=kept, removed=removed), [address])
        return address

    return retrying(stores.clock, attempt)


def _store(stores: StandingStores, preferences: Preferences, changed: Sequence[Address]) -> None:
    jobs = [Job(kind="subscribe", customer=each.customer, subject=each.id) for each in changed]
    now = stores.clock.now()
    stores.commit([stores.preferences.put(preferences), *(stores.work.schedule(job, now) for job in jobs)])
    stores.queues.send(jobs)
