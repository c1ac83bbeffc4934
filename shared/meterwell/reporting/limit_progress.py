"""How far a customer has come towards each of its limits and commitments."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from meterwell.base.decimals import QUANTITY_PLACES, to_decimal
from meterwell.base.money import round_money
from meterwell.billing.period_lines import minimum_line, term_progress
from meterwell.billing.periods import Period
from meterwell.billing.projections import UsageSoFar
from meterwell.catalog.plans import TermCommitment
from meterwell.catalog.profiles import Profile
from meterwell.metering.usage import Usage
from meterwell.rating.charges import commitments_in
from meterwell.standing.access import Access
from meterwell.standing.entitlements import entitlements_in_force


@dataclass(frozen=True)
class LimitProgress:
    kind: Literal["hard", "soft", "commitment"]
    name: str
    used: Decimal
    size: Decimal
    currency: str | None
    """None if it is in a meter's units."""
    until: datetime
    unit: str | None = None

    @property
    def limits(self) -> bool:
        return self.kind != "commitment"

    @property
    def percent(self) -> int:
        """Rounded down, so that 100 means reached."""
        return max(Fraction(self.used) * 100 // Fraction(self.size), 0) if self.size else 100


def to_limits(access: Access, profile: Profile, now: datetime) -> Iterator[LimitProgress]:
    currencies = {each.id: each.currency for each in profile.subscriptions}
    for window, each in entitlements_in_force(access, now):
        if (count := window.count(each)) and count.limit is not None:
            yield LimitProgress(each.mode, each.feature, count.used, count.limit, None, window.resets_at, count.unit)
        if each.spend_cap is not None and window.spent is not None:
            name, currency = f"{each.feature}: spend cap", currencies[window.subscription]
            yield LimitProgress(each.mode, name, window.spent, each.spend_cap, currency, window.resets_at)


def to_commitments(period: Period, usage: Usage, now: datetime) -> Iterator[LimitProgress]:
    """Those in money are in the plan's currency, as they were agreed."""
    sub_period, so_far = period.part_at(now), UsageSoFar(usage, now)
    currency = sub_period.plan.currency

    def in_money(name: str, used: Fraction, size: Fraction, until: datetime) -> LimitProgress:
        return LimitProgress(
            "commitment", name, round_money(used, currency), round_money(size, currency), currency, until
        )

    for rating in commitments_in(sub_period, so_far).values():
        progress, charge = rating.commitment_progress(), rating.rated.charge
        used, size = (to_decimal(each, QUANTITY_PLACES) for each in (progress.used, progress.committed))
        yield LimitProgress("commitment", charge.name or charge.id, used, size, None, progress.span[1], charge.unit)
    if sub_period.plan.minimum_spend:
        line = minimum_line(sub_period, so_far)
        floor = line.steps[0].amount
        yield in_money(line.description, floor - line.amount, floor, line.end)
    for term in (each for each in sub_period.terms.values() if isinstance(each.item, TermCommitment)):
        yield in_money("Spend over the term", *term_progress(term, so_far), term.until)
