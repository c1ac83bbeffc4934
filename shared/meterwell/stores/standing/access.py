"""Each customer's access, which a refresh commits with its standing.

access#CUSTOMER  -  with the edition of the profile that it was worked out from, or that made it out of date

A refresh adds the `headroom`, and what else it was `rated` from. Format 1 has neither, nor has one that is out of date.
"""

from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple, TypeVar

from pydantic import ValidationError

from meterwell.base.instants import EPOCH
from meterwell.base.records import Instant, Record
from meterwell.base.telemetry import log
from meterwell.standing.access import Access
from meterwell.stores.aws.items import Item, key, number, pack, text, unpack
from meterwell.stores.aws.table import TableStore, Write
from meterwell.stores.metering.headroom import StoredHeadroom

R = TypeVar("R", bound=Record)


class RatedFrom(Record):
    """Enough to tell whether, with no new usage, another rating could come out differently."""

    as_of: Instant
    account_edition: int
    account_digest: str = ""
    preferences_edition: int
    again_at: Instant | None


class StoredAccess(NamedTuple):
    access: Access
    headroom: StoredHeadroom | None


class AccessStore(TableStore):
    def find(self, customer: str) -> StoredAccess | None:
        item = self._table.get(access_key(customer))
        return StoredAccess(unpack(item, Access), beside(item, "headroom", StoredHeadroom)) if item else None

    def headrooms(self, customers: Collection[str], *, consistent: bool) -> dict[str, StoredHeadroom]:
        """Counting reads each twice for a commit, and it seldom changes, so it is parsed only when it has."""
        items = self._table.get_many([access_key(each) for each in customers], consistent=consistent, only="headroom")
        found = {}
        for customer, item in zip(customers, items, strict=True):
            if item and "headroom" in item and (headroom := _parsed_headroom(item["pk"]["S"], item["headroom"]["S"])):
                found[customer] = headroom
        return found

    def put(self, access: Access, profile_edition: int, headroom: StoredHeadroom, rated: RatedFrom) -> Write:
        """It fails if the profile has changed since, so that a slow refresh cannot bring back an old answer."""
        attributes = {"headroom": text(headroom.model_dump_json()), "rated": text(rated.model_dump_json())}
        return self._table.put(
            _item(access, profile_edition) | attributes,
            ConditionExpression="attribute_not_exists(profile_edition) OR profile_edition <= :read",
            ExpressionAttributeValues={":read": number(profile_edition)},
        )

    def expire(self, customer: str, profile_edition: int) -> Write:
        """Commit it with the profile. Until the next refresh, a check works its answer out afresh."""
        covering_nothing = Access(customer=customer, as_of=EPOCH, good_until=EPOCH, suspended=False, windows=())
        return self._table.put(_item(covering_nothing, profile_edition))


def access_key(customer: str) -> Item:
    return key(f"access#{customer}")


def _item(access: Access, profile_edition: int) -> Item:
    return pack(access_key(access.customer), access, profile_edition=number(profile_edition))


@lru_cache(maxsize=20_000)
def _parsed_headroom(partition: str, document: str) -> StoredHeadroom | None:
    return beside(key(partition) | {"headroom": text(document)}, "headroom", StoredHeadroom)


def beside(item: Item, name: str, kind: type[R]) -> R | None:
    """Doing without only brings the next rating forward, and that replaces it."""
    try:
        return kind.model_validate_json(item[name]["S"]) if name in item else None
    except ValidationError:
        log.exception("part of a customer's access cannot be read", extra={"item": item["pk"]["S"], "part": name})
        return None
