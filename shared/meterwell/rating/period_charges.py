"""A period's charges. Parts whose charge has the same meter and terms are rated once, together."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from meterwell.catalog.charges import Charge
from meterwell.catalog.versions import MeterVersion
from meterwell.rating.periods import CommitmentTerm, RatingPeriod


@dataclass(frozen=True, eq=False)
class PeriodCharge:
    charge: Charge
    """As its first part has it."""
    ids: dict[RatingPeriod, str]
    """The parts that it is rated over, in order, with its id in each."""

    @property
    def parts(self) -> list[RatingPeriod]:
        return list(self.ids)

    @property
    def first(self) -> RatingPeriod:
        return next(iter(self.ids))

    @property
    def start(self) -> datetime:
        return self.first.start

    @property
    def end(self) -> datetime:
        return next(reversed(self.ids)).end

    @property
    def meter(self) -> MeterVersion:
        return self.first.meters[self.charge.meter]

    @property
    def commitment_term(self) -> CommitmentTerm | None:
        return self.first.commitment_terms.get(self.charge.id)

    def billing_its_meter(self) -> list[RatingPeriod]:
        """The period's parts that bill the same kind of quantity, at whatever terms."""
        id, kind = self.charge.meter, _kind(self.meter)
        billing = (each for each in self.first.parts if id in each.plan.billed_meters)
        return [each for each in billing if _kind(each.meters[id]) == kind]


def _kind(meter: MeterVersion) -> tuple[str, str, str]:
    return meter.aggregation, meter.unit, meter.bucket.then if meter.bucket else "sum"


def period_charges(parts: Sequence[RatingPeriod]) -> list[PeriodCharge]:
    """In order of their first parts."""
    found = [PeriodCharge(charge, {parts[0]: charge.id}) for charge in parts[0].plan.charges]
    for part in parts[1:]:
        carried = counterparts(found, part)
        for charge in part.plan.charges:
            if charge.id in carried:
                carried[charge.id].ids[part] = charge.id
            else:
                found.append(PeriodCharge(charge, {part: charge.id}))
    return found


def counterparts(earlier: Sequence[PeriodCharge], part: RatingPeriod) -> dict[str, PeriodCharge]:
    """By id, the earlier charge that each of a part's leaves the same. Of two that are alike, a namesake goes first."""
    pairs = [(charge, each) for charge in part.plan.charges for each in earlier if _same_terms(each, charge, part)]
    found: dict[str, PeriodCharge] = {}
    for charge, each in sorted(pairs, key=lambda pair: pair[0].id not in pair[1].ids.values()):
        if charge.id not in found and each not in found.values():
            found[charge.id] = each
    return found


def _same_terms(earlier: PeriodCharge, charge: Charge, part: RatingPeriod) -> bool:
    old, first = earlier.charge, earlier.first
    return (
        (old.meter, first.plan.currency) == (charge.meter, part.plan.currency)
        and first.plan.tax_included == part.plan.tax_included
        and old.but(id=charge.id, name=charge.name, unit=charge.unit, gl_code=charge.gl_code) == charge
        and all(_counts_alike(first.meters[id], part.meters[id]) for id in charge.meters)
    )


def _counts_alike(one: MeterVersion, other: MeterVersion) -> bool:
    return one is other or (one.key, one.unit) == (other.key, other.unit)
