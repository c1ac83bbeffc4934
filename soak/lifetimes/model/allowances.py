"""Free units, and the volume that is committed for several periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

from soak.lifetimes.model.calendars import TICK
from soak.lifetimes.model.facts import ZERO, Document, number
from soak.lifetimes.model.fees import seat_share
from soak.lifetimes.model.periods import Part, joint_share
from soak.lifetimes.model.subscriptions import Subscription


def free_units(subscription: Subscription, charge: Document, parts: Sequence[Part]) -> Fraction:
    for_seats = number(charge, "included_per_seat") * seat_share(subscription, parts)
    return number(charge, "included") * joint_share(parts) + for_seats


@dataclass
class Volume:
    """A term of a commitment with `periods`."""

    periods: int
    months: int
    """Of each period."""
    end: datetime
    left: Fraction = ZERO
    """What its periods so far have brought, less what it has covered."""
    to_come: Fraction = ZERO
    """What its later periods will bring. That counts already."""
    reached: datetime | None = None

    def cover(self, units: Fraction) -> Fraction:
        covered = min(units, max(self.left + self.to_come, ZERO))
        self.left -= covered
        return covered


def volume_for(subscription: Subscription, commitment: Document, parts: Sequence[Part], known: list[Volume]) -> Volume:
    """The term that is under way, or else a new one, with what these parts of a period bring to it."""
    calendar, cycle, periods = subscription.calendar(parts[0].start), parts[0].cycle, commitment["periods"]
    alike = (each for each in known if (each.periods, each.months) == (periods, calendar.months))
    if not (volume := next((each for each in alike if parts[0].start < each.end), None)):
        known.append(volume := Volume(periods, calendar.months, calendar.boundary(cycle + periods)))
    later, each = min(calendar.cycle(volume.end - TICK) - cycle, periods - 1), number(commitment, "quantity") / periods
    volume.left += each * joint_share(parts)
    if not volume.reached or volume.reached < parts[-1].end:
        volume.end, volume.to_come, volume.reached = calendar.boundary(cycle + later + 1), each * later, parts[-1].end
    return volume
