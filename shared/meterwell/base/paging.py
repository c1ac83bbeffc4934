"""Pages that are made from other pages, each with a bounded number of reads."""

from collections import deque
from collections.abc import Sequence
from datetime import datetime
from typing import Protocol, TypeVar

from meterwell.base.errors import BadInput
from meterwell.base.records import Page


class _Timed(Protocol):
    @property
    def time(self) -> datetime: ...


T = TypeVar("T")
Timed = TypeVar("Timed", bound=_Timed)

_MOST_READS = 5
_USED_UP = "~"


class Pages(Protocol[T]):
    def __call__(self, cursor: str | None, limit: int, /) -> Page[T]: ...


def filled_page(sparse: Pages[T], cursor: str | None, limit: int) -> Page[T]:
    """Reads on through pages that a filter has thinned, until half a page is found. It may still be short or empty."""
    found = list[T]()
    for _ in range(_MOST_READS):
        page = sparse(cursor, limit)
        found, cursor = found + page.data, page.next
        if cursor is None or 2 * len(found) >= limit:
            break
    return Page(data=found, next=cursor)


def merged_page(sources: Sequence[Pages[Timed]], cursor: str | None, limit: int) -> Page[Timed]:
    """Newest first, from sources that each are. At the same instant, an earlier source comes first.

    Its cursor holds one for each source. A source is read once, and again to find its cursor if only part was used.
    """
    cursors = cursor.split(".") if cursor else [""] * len(sources)
    if len(cursors) != len(sources):
        raise BadInput.at("cursor", "must be the `next` of an earlier page")
    pages = {n: sources[n](at or None, limit) for n, at in enumerate(cursors) if at != _USED_UP}
    left, found = {n: deque(page.data) for n, page in pages.items()}, list[Timed]()
    # Once a source's page runs out, its next row could be newer than any that is left.
    while len(found) < limit and any(left.values()) and all(left[n] or not page.next for n, page in pages.items()):
        found.append(max(filter(None, left.values()), key=lambda rows: rows[0].time).popleft())
    for n, page in pages.items():
        if not left[n]:
            cursors[n] = page.next or _USED_UP
        elif used := len(page.data) - len(left[n]):
            cursors[n] = sources[n](cursors[n] or None, used).next or _USED_UP
    return Page(data=found, next=None if set(cursors) <= {_USED_UP} else ".".join(cursors))
