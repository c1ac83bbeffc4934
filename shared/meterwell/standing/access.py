"""All that a check needs to know of a customer, in one record."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Self

from pydantic import Field

from meterwell.base.decimals import QUANTITY_PLACES, ZERO, to_decimal
from meterwell.base.records import Figure, Instant, Record
from meterwell.catalog.entitlements import Entitlement
from meterwell.catalog.fields import is_unset


class Window(Record):
    """A part of one subscription with the same entitlements and the same counts: a trial, or part of a period."""

    subscription: str
    start: Instant = Field(alias="from")
    end: Instant = Field(alias="to")
    counted_from: Instant
    resets_at: Instant
    entitlements: tuple[Entitlement, ...]
    used: dict[str, Figure]
    spent: Figure | None = None
    credit_left: Figure | None = None
    credit_by_feature: Annotated[dict[str, Figure], Field(exclude_if=is_unset)] = {}
    """What can pay for each prepaid feature, where some credit pays for only some charges."""
    counting: dict[str, str] = {}
    """The key of each meter in `used` that adds up, if usage at the time of the rating counts in this window."""

    def credit_for(self, feature: str) -> Decimal:
        return self.credit_by_feature.get(feature, self.credit_left or ZERO)


class Access(Record):
    """It holds the coming windows too, so that a limit resets at its boundary without waiting for a job."""

    customer: str
    as_of: Instant
    good_until: Instant | None
    """When it runs out of windows. None if it holds all that are to come."""
    suspended: bool
    windows: tuple[Window, ...]

    def covers(self, instant: datetime) -> bool:
        return self.good_until is None or instant < self.good_until

    def windows_at(self, instant: datetime) -> list[Window]:
        return [each for each in self.windows if each.start <= instant < each.end]

    @property
    def under_way(self) -> list[Window]:
        """Those whose counts had begun when it was worked out, even if they follow a change that is still to come."""
        return [each for each in self.windows if each.counted_from <= self.as_of]

    def with_gains(self, gains: Mapping[str, Decimal]) -> Self:
        """With what each meter key has gained since the rating."""

        def used(window: Window) -> dict[str, Decimal]:
            gained = {id: gains[key] for id, key in window.counting.items() if gains.get(key)}
            return window.used | {
                id: to_decimal(Fraction(window.used[id]) + Fraction(by), QUANTITY_PLACES) for id, by in gained.items()
            }

        return self.but(windows=tuple(each.but(used=used(each)) for each in self.windows))

    def was_foreseen(self, instant: datetime) -> bool:
        """Whether a window has begun since it was worked out, under plan versions that were not yet certain."""
        return any(self.as_of < each.start <= instant for each in self.windows)
