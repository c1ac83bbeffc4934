"""Divides a rated line between slots: by delivery region for tax, and between the platform and its sellers."""

import math
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from typing import cast

from meterwell.base.instants import TICK
from meterwell.base.records import digest
from meterwell.billing.exact_lines import allocate, sum_by_key
from meterwell.billing.invoices import Slot
from meterwell.billing.periods import Term
from meterwell.catalog.charges import Charge
from meterwell.catalog.meters import Meter
from meterwell.catalog.plans import Fee
from meterwell.metering.aggregators import Group
from meterwell.rating.multipliers import matches
from meterwell.rating.working import RatedLine


def fee_source(fee: str, term_start: datetime) -> str:
    return f"fee-{digest(fee, term_start.isoformat(), length=10)}"


def term_source(term: Term) -> str:
    """Of a fee's term."""
    return fee_source(cast(Fee, term.item).id, term.start)


def pieces_of(rated: RatedLine, period: int, amount: Fraction, *, itemized: bool) -> dict[Slot, Fraction]:
    """Each group takes its share of a usage line by quantity, times the multipliers that hold for it at all hours."""
    if not amount:
        return {}
    slot = Slot(
        source=fee_source(rated.item, rated.term_start) if rated.term_start else f"period-{period}",
        stream="fee" if rated.term_start else "usage",
        start=rated.start,
        end=rated.end,
        tax_date=rated.tax_date or rated.end - TICK,
        tax_code=rated.tax_code,
        item=rated.item if itemized and not rated.term_start else None,
        gl_code=rated.charge.gl_code if rated.charge else rated.gl_code,
        tax_included=rated.plan.tax_included,
    )
    charge, meter = rated.charge, rated.meter
    if not (charge and meter and (charge.delivery or charge.split)):
        return {slot: amount}
    shares = allocate(amount, {group: each * _factor(charge, meter, group) for group, each in rated.groups.items()})
    pairs = (pair for group, share in shares.items() for pair in _of_group(slot, share, charge, meter, group))
    return sum_by_key(pair for pair in pairs if pair[1]) or {slot: amount}


def _factor(charge: Charge, meter: Meter, group: Group) -> Fraction:
    applying = (each for each in charge.multipliers if not each.hours and matches(each.when, meter, group))
    return math.prod((Fraction(each.factor) for each in applying), start=Fraction(1))


def _of_group(
    slot: Slot, share: Fraction, charge: Charge, meter: Meter, group: Group
) -> Iterator[tuple[Slot, Fraction]]:
    values = dict(zip(meter.group_by, group, strict=True))
    if charge.delivery:
        slot = slot.but(region=charge.delivery.regions.get(values.get(charge.delivery.by) or ""))
    seller = values.get(charge.split.seller) if charge.split else None
    if charge.split and seller:
        matching = (rate for rate in charge.split.rates if matches(rate.when, meter, group))
        best = max(matching, key=lambda rate: len(rate.when), default=None)
        take = Fraction((best or charge.split).take_percent) / 100
        yield slot.but(stream="seller", seller=seller), share * (1 - take)
        share *= take
    yield slot, share
