"""Prices given quantities as the first whole period of a new subscription."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

from meterwell.base.errors import BadInput, Fault
from meterwell.base.instants import TICK
from meterwell.base.records import Figure, Instant, Record
from meterwell.base.spelling import suggestion
from meterwell.billing.invoices import Line
from meterwell.billing.period_cost import PeriodCosts
from meterwell.billing.periods import Period, periods
from meterwell.billing.true_ups import not_yet_invoiced
from meterwell.catalog.calendar import aligned_calendar
from meterwell.catalog.customers import Customer
from meterwell.catalog.meters import Meter
from meterwell.catalog.plans import Plan
from meterwell.catalog.policies import Seller
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.invoicing.drafts import Drafter, InvoiceHeader
from meterwell.metering.aggregators import Group
from meterwell.metering.buckets import Buckets
from meterwell.metering.usage import EventAmounts, Span, Usage, length_of
from meterwell.simulation.memory_usage import UsageQueries
from meterwell.simulation.samples import SampleReading, readings, sample_events


@dataclass(frozen=True)
class QuotedUsage:
    """`events` times a quantity of a meter, which may go unnamed if the plan has only one."""

    quantity: Decimal
    meter: str | None = None
    dimensions: Mapping[str, str] = field(default_factory=dict)
    events: int = 1

    def group(self, meter: Meter) -> Group:
        return tuple(map(self.dimensions.get, meter.group_by))


class Quote(Record):
    plan: str
    plan_version: int
    currency: str
    period_start: Instant
    period_end: Instant
    seats: int
    lines: tuple[Line, ...]
    total: Figure
    notes: tuple[str, ...]
    """What it assumes or leaves out."""
    samples: tuple[SampleReading, ...] = ()


def quote(
    catalog: Catalog, plan_id: str, uses: Sequence[QuotedUsage], seats: int, at: datetime, samples: Sequence[str] = ()
) -> Quote:
    """For the calendar period, in UTC, that holds `at`. Raises BadInput for a use that the plan cannot price.

    `samples` are events as JSON, to be metered and priced instead of `uses`.
    """
    if uses and samples:
        raise BadInput.at("", "give either quantities or sample events, not both")
    plan = catalog.latest_plan(plan_id)
    meters = {id: catalog.latest_meter(id) for id in sorted(plan.meters)}
    if faults := [fault for use in uses for fault in _faults(use, plan, meters)]:
        raise BadInput(faults)
    agreement = Agreement(
        id="quote",
        customer="quote",
        plan=plan.id,
        currency=plan.currency,
        start=aligned_calendar(at, ZoneInfo("UTC"), plan.interval, plan.interval_count).cycle(at).start,
        seats=seats,
        timezone="UTC",
        revision=max(each.revision for each in (plan, *meters.values())),
    )
    period = next(periods(agreement, catalog))
    customer = Customer(id=agreement.customer)
    events = list(sample_events(samples, meters.values(), period.start, period.end))
    usage: Usage = _GivenUsage(uses, period)
    if events:
        PeriodCosts(Profile(customer=customer), agreement, catalog, {}).whole(period, questions := UsageQueries())
        usage = metered = questions.usage(in_order=True)
        for event in events:
            metered.add(event)
    cost = PeriodCosts(Profile(customer=customer), agreement, catalog, {}).whole(period, usage)
    header = InvoiceHeader(
        customer, Seller(), agreement.id, "period", plan.currency, period.end, period.end, plan.rounding
    )
    invoice = Drafter(header).draft(1, not_yet_invoiced([(period, cost)], ()))
    return Quote(
        plan=plan.id,
        plan_version=plan.version,
        currency=plan.currency,
        period_start=period.start,
        period_end=period.end,
        seats=seats,
        lines=invoice.lines,
        total=invoice.subtotal,
        notes=(*_notes(plan), *(() if events else _bucket_notes(meters))),
        samples=tuple(readings(events, list(meters.values()))),
    )


def _faults(use: QuotedUsage, plan: Plan, meters: Mapping[str, Meter]) -> Iterator[Fault]:
    listing = f"its meters are {', '.join(meters)}" if meters else "it has no meters"
    meter = next(iter(meters.values())) if use.meter is None and len(meters) == 1 else meters.get(use.meter or "")
    if meter is None:
        cause = f"has no meter {use.meter!r}" if use.meter else "needs each quantity as METER=QUANTITY"
        yield Fault("", f"plan {plan.id!r} {cause}; {listing}")
        return
    for name, value in use.dimensions.items():
        if name not in meter.group_by:
            hint = suggestion(name, meter.group_by)
            yield Fault("", f"meter {meter.id!r} does not have {name!r} in its `group_by`{hint}")
        elif value not in meter.filter.get(name, (value,)):
            yield Fault("", f"the `filter` of meter {meter.id!r} never lets {name}={value} through")


def _notes(plan: Plan) -> Iterator[str]:
    if plan.tax_included:
        yield "the prices include any tax"
    for fee in plan.fees:
        if fee.once:
            yield f"fee {fee.id!r} is billed only once"
        elif fee.every > 1:
            shown = "in full" if fee.timing == "advance" else "only after the last, so it is not here"
            yield f"fee {fee.id!r} covers {fee.every} periods and is billed {shown}"
    for charge in plan.charges:
        if charge.per_event:
            yield f"charge {charge.id!r} prices each event: 500 is one event, and 20x25 is twenty events of 25"
        if charge.commitment_periods > 1:
            yield f"charge {charge.id!r} has one committed quantity for {charge.commitment_periods} periods"
        if any(each.hours for each in charge.multipliers):
            yield f"charge {charge.id!r} depends on the hour, and its usage is spread evenly over the period"
    if (term := plan.term_commitment) and term.periods > 1:
        yield f"any shortfall from the commitment of {term.amount:f} is billed after {term.periods} periods"


def _bucket_notes(meters: Mapping[str, Meter]) -> Iterator[str]:
    for id in (id for id, meter in meters.items() if meter.bucket):
        yield f"meter {id!r} has a `bucket`, and the quantity given is taken as what its buckets come to"


class _GivenUsage:
    def __init__(self, uses: Sequence[QuotedUsage], period: Period) -> None:
        self._uses, self._length = uses, period.end - period.start

    def _of(self, meter: Meter) -> list[QuotedUsage]:
        return [use for use in self._uses if use.meter in (None, meter.id)]

    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        return self.measure_together(meter, [(start, end)])

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        share = Fraction(length_of(spans) // TICK, self._length // TICK)
        quantities = defaultdict[Group, Fraction](Fraction)
        for use in self._of(meter):
            quantities[use.group(meter)] += Fraction(use.quantity) * use.events * share
        return quantities

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        return {}

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        """Free units go to the events in the order given."""
        amounts = EventAmounts()
        for use in self._of(meter):
            if (value := Fraction(use.quantity)) and wanted(use.group(meter)):
                taken = min(free, value * use.events)
                covered, part = divmod(taken, value)
                amounts[value - part] += bool(part)
                amounts[value] += use.events - covered - bool(part)
                free -= taken
        return +amounts
