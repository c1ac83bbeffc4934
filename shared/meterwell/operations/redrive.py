"""What a redrive reports."""

from typing import Literal

from meterwell.base.records import Record

Source = Literal["dead_letter", "batch", "record", "message"]


class RedriveItem(Record):
    """One thing that was set aside, and what became of it."""

    id: str
    """An object's key in the set-aside bucket, or a dead letter's queue and id."""
    source: Source
    outcome: Literal["waiting", "replayed", "kept"]
    """`waiting` is a dry run's word for what it would try."""
    holds: str
    reason: str
    """Why it was set aside."""
    obstacle: str | None = None
    """What keeps it, or a part of it, set aside."""


class RedrivePage(Record):
    """The outcome of one request's share of a redrive."""

    items: tuple[RedriveItem, ...] = ()
    counted: int = 0
    duplicates: int = 0
    """Events that had been counted already."""
    next: str | None = None


class Discarded(Record):
    id: str
    moved_to: str
