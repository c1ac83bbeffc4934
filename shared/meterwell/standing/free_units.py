"""What is left of a charge's free units, for the standing and for an entitlement that has them as its limit."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

from meterwell.base.decimals import QUANTITY_PLACES, ZERO, to_decimal
from meterwell.base.records import Figure, Record
from meterwell.catalog.calendar import Cycle
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog, PlanVersion
from meterwell.metering.usage import Span, Usage
from meterwell.rating.charges import Rating, ratings_in
from meterwell.rating.periods import NONE, RatingPeriod
from meterwell.standing.access import FreeUnitLimit, StillRolling


class FreeUnitStanding(Record):
    charge: str
    name: str
    unit: str | None
    total: Figure
    """This period's, with those that rolled over."""
    rolled_over: Figure
    used: Figure
    left: Figure
    rolls_over_up_to: Figure | None


def free_unit_standings(part: RatingPeriod, usage: Usage) -> Iterator[FreeUnitStanding]:
    for charge in (each for each in part.plan.charges if each.shows_free_units):
        count = ratings_in(part, usage)[charge.id].free_units()
        yield FreeUnitStanding(
            charge=charge.id,
            name=charge.name or charge.id,
            unit=charge.unit,
            total=_figure(count.total),
            rolled_over=_figure(count.rolled_over),
            used=_figure(count.used),
            left=_figure(max(count.total - count.used, NONE)),
            rolls_over_up_to=charge.rollover.up_to if charge.rollover else None,
        )


def free_unit_limit(part: RatingPeriod, id: str, usage: Usage, now: datetime) -> FreeUnitLimit:
    charge = next((each for each in part.plan.charges if each.id == id), None)
    if charge is None:
        return FreeUnitLimit(used=ZERO, limit=ZERO, included=ZERO)
    rating = ratings_in(part, usage)[id]
    count, key = rating.free_units(), _followed_by(rating)
    return FreeUnitLimit(
        used=_figure(count.used),
        limit=_figure(count.total),
        included=_figure(count.included),
        meter=charge.meter,
        unit=charge.unit,
        counting=key if _under_way(rating.rated.billing_its_meter(), now) else None,
        rated_at_once=tuple(sorted(charge.meters - {charge.meter} if key else charge.meters)),
        rolling=_still_rolling(part, rating, count.rolled_over, usage, now),
    )


def whole_part(agreement: Agreement, plan: PlanVersion, catalog: Catalog, span: Span, seats: int) -> RatingPeriod:
    """Time that a plan does not bill, such as a trial, as if it were a whole period of it that stands alone."""
    parts = list[RatingPeriod]()
    part = RatingPeriod(
        *span,
        cycle=Cycle(*span, ZoneInfo(agreement.timezone)),
        lead=NONE,
        share=Fraction(1),
        stops=False,
        plan=plan,
        meters={id: catalog.meter(id, span[0], agreement.revision) for id in plan.meters},
        previous=None,
        before=None,
        parts=parts,
        seats=seats,
        seat_changes=(),
        pauses=False,
    )
    parts.append(part)
    return part


def _followed_by(rating: Rating) -> str | None:
    """The key of its meter, if each unit that the meter gains takes one free unit and changes nothing else."""
    charge, meter = rating.rated.charge, rating.rated.meter
    earns = charge.included_per is not None and charge.included_per.meter == charge.meter
    return meter.key if meter.additive and not (charge.rates or earns) and rating.metered.quantity >= 0 else None


def _still_rolling(
    part: RatingPeriod, rating: Rating, rolled: Fraction, usage: Usage, now: datetime
) -> StillRolling | None:
    before, own = part.parts[0].before, rating.rated.charge
    earlier = ratings_in(before, usage) if before and rolled and _under_way(before.parts, now) else {}
    for each in sorted(earlier.values(), key=lambda each: each.rated.charge.id != own.id):
        if (rollover := each.rated.charge.rollover) and each.rated.charge.meter == own.meter:
            key = _followed_by(each)
            return StillRolling(key=key, unused=_figure(each.unused()), up_to=rollover.up_to) if key else None
    return None


def _under_way(parts: Iterable[RatingPeriod], now: datetime) -> bool:
    return any(each.start <= now < each.end for each in parts)


def _figure(units: Fraction) -> Decimal:
    return to_decimal(units, QUANTITY_PLACES)
