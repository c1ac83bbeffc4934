"""Free units, and the volume that is committed for several periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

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
    last: int
    """The number of the first cycle after it."""
    left: Fraction = ZERO
    """What its time so far has brought, less what it has covered."""

    def cover(self, commitment: Document, parts: Sequence[Part], units: Fraction) -> Fraction:
        """The time to come counts already, and what it has covered stays covered."""
        each = number(commitment, "quantity") / self.periods
        self.left += each * joint_share(parts)
        to_come = each * (self.last - parts[-1].cycle - parts[-1].high)
        covered = min(units, max(self.left + to_come, ZERO))
        self.left -= covered
        return covered
