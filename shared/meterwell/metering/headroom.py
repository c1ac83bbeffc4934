"""The usage that cannot change anything that a customer's alerts, limits and thresholds watch."""

from datetime import timedelta

from meterwell.base.records import Figure, Instant, Record

RATED_WITHIN = timedelta(hours=1)
"""Of a commit that stays within the headroom."""
DAYS_UNRATED = 2
"""Only today's usage waits, and for an hour, so only two days' partitions can hold any."""


class Headroom(Record):
    start: Instant
    end: Instant | None
    """It speaks only of events from `start` up to this, and only until then."""
    types: tuple[str, ...]
    """An event of any other type is rated at once."""
    lanes: int
    units: dict[str, Figure | None]
    """By meter key, what each day and lane must gain less than. None if no amount is too much."""
    formulas: tuple[str, ...] = ()
    """The keys of the meters with formulas. An event that one of them fails on is followed up at once."""
