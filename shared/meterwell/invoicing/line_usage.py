"""Which usage a line was rated on. Rating is run again, and its questions are noted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from itertools import pairwise

from meterwell.base.decimals import to_decimal
from meterwell.base.instants import EPOCH
from meterwell.billing.invoices import Line
from meterwell.billing.period_cost import PeriodCosts
from meterwell.billing.period_lines import due_at_end
from meterwell.billing.periods import Period
from meterwell.billing.projections import NoUsage
from meterwell.catalog.charges import Rate
from meterwell.catalog.meters import Meter
from meterwell.invoicing.explanation import LineBucket
from meterwell.metering.aggregators import Aggregator, Group
from meterwell.metering.buckets import Buckets, bucket_name
from meterwell.metering.usage import EventAmounts, Span, Usage, joined, within
from meterwell.rating.buckets import rated_buckets
from meterwell.rating.charges import Rating, ratings
from meterwell.rating.working import amount_of


@dataclass(frozen=True)
class LineUsage:
    meter: Meter
    aggregator: Aggregator
    start: datetime
    end: datetime
    own: bool
    """Whether the line bills this usage, and not just depends on it."""
    wanted: Callable[[Group], bool]


class _Questions:
    def __init__(self, answers: Usage) -> None:
        self._answers = answers
        self._asked: dict[tuple[str, str], tuple[Meter, list[Span]]] = {}

    def measure(self, meter: Meter, start: datetime, end: datetime) -> dict[Group, Fraction]:
        self._note(meter, [(EPOCH if Aggregator(meter).carries else start, end)])
        return self._answers.measure(meter, start, end)

    def measure_together(self, meter: Meter, spans: Sequence[Span]) -> dict[Group, Fraction]:
        self._note(meter, spans)
        return self._answers.measure_together(meter, spans)

    def buckets(self, meter: Meter, spans: Sequence[Span]) -> Buckets:
        return self._answers.buckets(meter, spans)

    def amounts(
        self, meter: Meter, start: datetime, end: datetime, wanted: Callable[[Group], bool], free: Fraction
    ) -> EventAmounts:
        self._note(meter, [(start, end)])
        return self._answers.amounts(meter, start, end, wanted, free)

    def _note(self, meter: Meter, spans: Sequence[Span]) -> None:
        self._asked.setdefault((meter.id, meter.key), (meter, []))[1].extend(spans)

    def meters(self) -> list[tuple[Meter, Sequence[Span]]]:
        return [(meter, joined(spans)) for meter, spans in self._asked.values()]


def usage_of_line(line: Line, period: Period, period_costs: PeriodCosts, usage: Usage) -> Sequence[LineUsage]:
    """A minimum and a discount depend on all of their period's usage.

    The usage is read only after a rollover, where it decides how many earlier periods matter.
    """
    before = period.sub_periods[0].before
    asked = _Questions(usage if before and any(each.rollover for each in before.plan.charges) else NoUsage())
    if line.base_kind in ("minimum", "discount"):
        due_at_end(period, asked)
        return [each for meter, spans in asked.meters() for each in _readings(meter, spans, [(line.start, line.end)])]
    if (found := _rating_of(line, period, period_costs, asked)) is None:
        return []
    rating, rate = found
    meter = rating.rated.meter
    if rate:  # allowances and commitments belong to the charge's first line
        rating.rated.first.metered(meter, rating.spans, asked)
    else:
        amount_of(rating.lines)  # only for the questions that it asks
    return [
        reading
        for other, spans in asked.meters()
        for reading in (
            _readings(meter, spans, rating.spans, lambda group: rating.rate_for(group) is rate)
            if (other.id, other.key) == (meter.id, meter.key)
            else _readings(other, spans, ())
        )
    ]


def buckets_of_line(
    number: int, line: Line, period: Period, period_costs: PeriodCosts, usage: Usage
) -> list[LineBucket]:
    """Those that have events, in time order."""
    if (found := _rating_of(line, period, period_costs, usage)) is None:
        return []
    rating, rate = found
    meter = rating.rated.meter
    rows = rated_buckets(rating.rated.first, meter, rating.spans, usage)
    return [
        LineBucket(
            line=number,
            name=bucket_name(meter, each.group, each.key),
            value=to_decimal(each.measured.value),
            result=to_decimal(each.measured.result),
            counted=to_decimal(each.counted),
            failure=each.measured.failure,
        )
        for each in sorted(rows, key=lambda each: (each.key.stretch, str(each.group), str(each.key.by)))
        if rating.rate_for(each.group) is rate
    ]


def _rating_of(
    line: Line, period: Period, period_costs: PeriodCosts, usage: Usage
) -> tuple[Rating, Rate | None] | None:
    """Of a usage line's charge, and which of its rates the line is for."""
    keys = [
        each.key
        for each in period_costs.whole(period, NoUsage())
        if (each.kind, each.item, each.start) == ("usage", line.item, line.start)
    ]
    if line.key not in keys:
        return None
    found = ratings(period.sub_periods, usage)
    rating = next(each for each in found if (each.rated.start, each.rated.charge.id) == (line.start, line.item))
    return rating, (None, *rating.rated.charge.rates)[keys.index(line.key)]


def _readings(
    meter: Meter, read: Sequence[Span], billed: Sequence[Span], wanted: Callable[[Group], bool] = lambda _: True
) -> Iterator[LineUsage]:
    """The time that was read, cut where the line's own begins and ends."""
    aggregator = Aggregator(meter)
    for start, end in pairwise(sorted({edge for span in (*read, *billed) for edge in span})):
        if within(read, start, end):
            yield LineUsage(meter, aggregator, start, end, bool(within(billed, start, end)), wanted)
