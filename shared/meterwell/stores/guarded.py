"""A backend that lets its caller have the last word on what a use case commits."""

from collections.abc import Callable, Sequence

from meterwell.stores.aws.table import Write
from meterwell.stores.backend import Backend


class GuardedBackend(Backend):
    """Calls `guard` before each transaction, which it stops by raising.

    A use case reads its locks before that, and commits only if they have not moved. So whatever the guard saw of the
    data under those locks still holds at the commit. A use case that finds its work done commits nothing, and the
    guard is not asked.
    """

    def __init__(self, backend: Backend, guard: Callable[[], None]) -> None:
        vars(self).update(vars(backend))
        self._guard = guard

    def commit(self, writes: Sequence[Write]) -> None:
        self._guard()
        super().commit(writes)
