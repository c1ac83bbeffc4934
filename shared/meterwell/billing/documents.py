"""A customer's invoices and credit notes, read only as far back as they are needed."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from itertools import count, takewhile

from meterwell.base.instants import TICK
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice


class Documents:
    def __init__(
        self, newest_first: Callable[[], Iterable[Invoice]] = tuple, notes: Callable[[], Sequence[CreditNote]] = tuple
    ) -> None:
        self._source, self.notes = newest_first, cache(notes)
        self._read: list[Invoice] = []
        self._unread: Iterator[Invoice] | None = None

    def newest_first(self) -> Iterator[Invoice]:
        for n in count():
            if n == len(self._read) and not self._read_one():
                return
            yield self._read[n]

    def _read_one(self) -> bool:
        # An iterator that has failed looks finished, so it is kept only once it has answered.
        unread, self._unread = self._unread, None
        if unread is None:
            known = {each.id for each in self._read}
            unread = (each for each in self._source() if each.id not in known)
        found, self._unread = next(unread, None), unread
        self._read += [found] if found else []
        return found is not None

    def closed_since(self, start: datetime) -> list[Invoice]:
        """Newest first. An amendment can make an invoice close before the last did, but none is issued before."""
        recent = takewhile(lambda each: each.issued_at + TICK >= start, self.newest_first())
        return [each for each in recent if each.closed_at >= start]

    def of(self, subscription: str, start: datetime | None = None) -> list[Invoice]:
        """A subscription's invoices, newest first: all, or those that closed at or after an instant."""
        found = self.newest_first() if start is None else self.closed_since(start)
        return [each for each in found if each.subscription == subscription]

    def with_invoices(self, changed: Mapping[str, Invoice], new: Sequence[str]) -> "Documents":
        """`new` names, oldest first, those of the changed invoices that are not here yet."""

        def newest_first() -> Iterator[Invoice]:
            yield from (changed[id] for id in reversed(new))
            yield from (changed.get(each.id, each) for each in self.newest_first())

        return Documents(newest_first, self.notes)
