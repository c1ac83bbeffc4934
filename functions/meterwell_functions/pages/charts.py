"""The geometry of bar charts. Widths are percentages and heights pixels, so text keeps its size on a phone."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import count

from meterwell.base.decimals import EXACT, ONE, ZERO, to_decimal

HEIGHT = 160


@dataclass(frozen=True)
class Bar:
    x: str
    width: str
    y: Decimal
    height: Decimal


class Plot:
    """So many slots side by side, on an axis of round numbers that takes in zero and every value."""

    height = HEIGHT

    def __init__(self, slots: int, values: Sequence[Decimal]) -> None:
        low, high = Fraction(min([ZERO, *values])), Fraction(max([ZERO, *values]))
        step = _round_step(to_decimal((high - low) / 4) or ONE)
        self._slots = slots
        self.ticks = [
            EXACT.multiply(step, each) for each in range(low // Fraction(step), max(-(-high // Fraction(step)), 1) + 1)
        ]

    def y(self, value: Decimal) -> Decimal:
        bottom, top = Fraction(self.ticks[0]), Fraction(self.ticks[-1])
        return to_decimal((top - Fraction(value)) / (top - bottom) * HEIGHT, 1)

    def middle(self, slot: int) -> str:
        return percent(slot + Fraction(1, 2), self._slots)

    def bar(self, slot: int, value: Decimal, lane: int = 0, lanes: int = 1) -> Bar:
        """A value too small for the scale still gets a pixel, so that it is not taken for none."""
        width, base = Fraction(4, 5) / lanes, self.y(ZERO)
        height = max(abs(self.y(value) - base), ONE)
        x = percent(slot + Fraction(1, 10) + lane * width, self._slots)
        return Bar(x, percent(width, self._slots), base - height if value > 0 else base, height)


def percent(part: Fraction | Decimal | int, whole: Decimal | int) -> str:
    """For an SVG length. It stays within 0% and 100%."""
    share = Fraction(part) / Fraction(whole) if whole > 0 else Fraction()
    return f"{to_decimal(min(max(share, Fraction()), Fraction(1)) * 100, 2):f}%"


def _round_step(least: Decimal) -> Decimal:
    steps = (Decimal(digit).scaleb(power) for power in count(least.adjusted()) for digit in (1, 2, 5))
    return next(step for step in steps if step >= least)
