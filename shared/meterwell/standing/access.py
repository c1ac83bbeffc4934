"""All that a check needs to know of a customer, in one record."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, NamedTuple, Self

from pydantic import Field

from meterwell.base.decimals import EXACT, QUANTITY_PLACES, ZERO, to_decimal
from meterwell.base.records import UNLESS_EMPTY, Figure, Instant, Record
from meterwell.catalog.entitlements import Entitlement


class StillRolling(Record):
    """The free units of the period under way, whose usage goes on lowering what the next one starts with."""

    key: str
    unused: Figure
    up_to: Figure

    def lost_to(self, gain: Decimal) -> Decimal:
        left = max(EXACT.subtract(self.unused, gain), ZERO)
        return EXACT.subtract(min(self.unused, self.up_to), min(left, self.up_to))


class FreeUnitLimit(Record):
    """A charge's free units as a limit. One that the plan lacks has none, and no meter."""

    used: Figure
    limit: Figure
    included: Figure
    """The part of the limit that no usage can change."""
    meter: str | None = None
    unit: str | None = None
    counting: str | None = None
    """The key of the meter whose gains add to `used`."""
    rated_at_once: tuple[str, ...] = ()
    """The meters whose effect on it only a rating can work out."""
    rolling: StillRolling | None = None

    def with_gains(self, gains: Mapping[str, Decimal]) -> Self:
        lost = self.rolling.lost_to(gains.get(self.rolling.key, ZERO)) if self.rolling else ZERO
        return self.but(
            used=to_decimal(EXACT.add(self.used, gains.get(self.counting or "", ZERO)), QUANTITY_PLACES),
            limit=to_decimal(EXACT.subtract(self.limit, lost), QUANTITY_PLACES),
        )


class Count(NamedTuple):
    """The units that an entitlement has used, against its limit."""

    used: Decimal
    limit: Decimal | None
    meter: str | None
    unit: str | None
    configured: Decimal | None
    """The limit without what usage has earned or rolled over. It goes into ids."""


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
    credit_by_feature: Annotated[dict[str, Figure], UNLESS_EMPTY] = {}
    """What can pay for each prepaid feature, where some credit pays for only some charges."""
    counting: dict[str, str] = {}
    """The key of each meter in `used` that adds up, if usage at the time of the rating counts in this window."""
    free_units: Annotated[dict[str, FreeUnitLimit], UNLESS_EMPTY] = {}
    """By the id of each charge that an entitlement names."""
    units: Annotated[dict[str, str], UNLESS_EMPTY] = {}
    """What the plan calls the units of the meters in `used`."""

    def count(self, entitlement: Entitlement) -> Count | None:
        if entitlement.charge:
            free = self.free_units[entitlement.charge]
            return Count(free.used, free.limit, free.meter, free.unit, free.included)
        meter, limit = entitlement.meter, entitlement.limit
        return Count(self.used[meter], limit, meter, self.units.get(meter), limit) if meter else None

    @property
    def follows_usage(self) -> bool:
        """Whether anything in it moves with the meters' gains."""
        return bool(self.counting) or any(each.counting or each.rolling for each in self.free_units.values())

    @property
    def follows_all_usage(self) -> bool:
        free = all(each.counting and not each.rated_at_once for each in self.free_units.values())
        return free and self.used.keys() == self.counting.keys() and self.spent is None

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

        def free_units(window: Window) -> dict[str, FreeUnitLimit]:
            return {id: each.with_gains(gains) for id, each in window.free_units.items()}

        return self.but(windows=tuple(each.but(used=used(each), free_units=free_units(each)) for each in self.windows))

    def was_foreseen(self, instant: datetime) -> bool:
        """Whether a window has begun since it was worked out, under plan versions that were not yet certain."""
        return any(self.as_of < each.start <= instant for each in self.windows)
