"""Idempotency keys for the steps that would move money again if they were repeated."""

from collections.abc import Iterator
from contextlib import contextmanager

from meterwell.base.errors import Postponed, Unavailable
from meterwell.payments.provider import ProviderRefused, ReplayedFailure
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import CollectionStores
from meterwell.stores.collection.collections import Collection


class IdempotencyKeys:
    """Every worker uses the same key for a step, until the provider has stored a failure under it.

    That failure may have had its effect. So read `collection` first, then look at the provider for the effect, and
    only then use a key. Looking is also what makes a retry safe once the key has expired.
    """

    def __init__(self, stores: CollectionStores, collection: Collection) -> None:
        self._stores, self._invoice, self._spent = stores, collection.invoice, collection.spent_keys

    @contextmanager
    def key(self, step: str) -> Iterator[str]:
        spent = self._spent.get(step, 0)
        try:
            yield f"{self._invoice} {step} {spent}"
        except (Unavailable, ProviderRefused) as error:
            failure = error.__cause__ if isinstance(error, Postponed) else error
            if isinstance(failure, ReplayedFailure | ProviderRefused):
                retrying(self._stores.clock, lambda: self._spend(step, spent))
            raise

    def _spend(self, step: str, spent: int) -> None:
        collections = self._stores.collections
        collection = collections.get(self._invoice)
        if collection.spent_keys.get(step, 0) == spent:
            self._stores.commit([collections.put(collection.but(spent_keys=collection.spent_keys | {step: spent + 1}))])
