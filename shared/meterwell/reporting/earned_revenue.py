"""How much of a subscription's fees and usage had been delivered at a month's end."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from zoneinfo import ZoneInfo

from meterwell.base.instants import DAY, TICK
from meterwell.billing.fees import FeeTerm
from meterwell.billing.invoices import Slot
from meterwell.billing.line_splits import fee_source
from meterwell.billing.periods import SubPeriod, Term
from meterwell.billing.projections import NoUsage, UsageUntil
from meterwell.billing.timeline import Timeline
from meterwell.catalog.plans import Fee
from meterwell.metering.usage import Span, Usage, length_of
from meterwell.rating.charges import ratings
from meterwell.rating.periods import spans_of
from meterwell.rating.working import LineKind, RatedLine, amount_of

NONE, ALL = Fraction(), Fraction(1)


def share_served(start: datetime, end: datetime, at: datetime, zone: ZoneInfo) -> Fraction:
    """Up to 31 days count by local time. In a longer service every calendar month counts the same."""
    if not start < at < end:
        return ALL if start < at else NONE
    first, now, last = (each.astimezone(zone).replace(tzinfo=None) for each in (start, at, end))
    if last - first <= 31 * DAY:
        return Fraction((now - first) // TICK, (last - first) // TICK)
    return (_in_months(now) - _in_months(first)) / (_in_months(last) - _in_months(first))


def _in_months(local: datetime) -> Fraction:
    first = local.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    length = (first + 31 * DAY).replace(day=1) - first
    return 12 * local.year + local.month + Fraction((local - first) // TICK, length // TICK)


class EarnedRevenue:
    """Usage is cut at the month's end. Fees are cut at the customer's own midnight, so that months come out whole."""

    def __init__(self, timeline: Timeline, usage: Usage, end: datetime) -> None:
        self._timeline, self._zone = timeline, ZoneInfo(timeline.agreement.timezone)
        self._end, self._midnight = end, end.replace(tzinfo=self._zone).astimezone(end.tzinfo)
        self.usage = UsageUntil(usage, end)
        last, current = self._sub_period_at(self._midnight - TICK), self._sub_period_at(self._midnight)
        self._running = dict(_fee_terms(current))
        self._over = dict(_fee_terms(last)).keys() - self._running.keys()
        self.horizon = self._horizon(current)
        """The periods up to this instant hold everything that has begun to be earned."""
        self.allocated = self._allocation(current) if current else {}
        """The share that is earned of each source whose price is allocated. It is the same for all of them."""
        self._arrears = {
            source: self._share(list(self._spread(fee, term)))
            for source, (fee, term) in self._running.items()
            if fee.timing == "arrears"
        }
        self._metered = self._metered_share()

    def reaches_back_to(self) -> datetime:
        """No invoice that closed before this has anything left to earn."""
        earliest = min(self._end, self._midnight)
        period = next(self._timeline.after(earliest - TICK), None)
        return min(period.reaches_back_to, earliest) if period else earliest

    def earned(self, slot: Slot, base_kind: LineKind | None = None) -> Fraction:
        if slot.stream == "fee":
            return self._of_fee(slot)
        if slot.end <= self._end:
            return ALL if slot.start < self._end else NONE
        # A minimum's top-up is not known until its period is over.
        return NONE if slot.start >= self._end or base_kind == "minimum" else self._metered

    def _of_fee(self, slot: Slot) -> Fraction:
        """Once a subscription has left a plan, all that the plan's fees came to is earned."""
        if slot.source in self.allocated:
            return self.allocated[slot.source]
        if slot.source in self._arrears:
            return self._arrears[slot.source]
        if slot.source in self._running:
            return share_served(slot.start, slot.end, self._midnight, self._zone)
        return ALL if slot.source in self._over or slot.start < self._midnight else NONE

    def _sub_period_at(self, instant: datetime) -> SubPeriod | None:
        sub_period = next(self._sub_periods_after(instant), None)
        return sub_period if sub_period and sub_period.start <= instant else None

    def _sub_periods_after(self, instant: datetime) -> Iterator[SubPeriod]:
        return (each for period in self._timeline.after(instant) for each in period.sub_periods if each.end > instant)

    def _finished(self, id: str, term: Term) -> Term:
        terms = (sub_period.terms[id] for sub_period in self._sub_periods_after(term.sub_periods[-1].start))
        return next(each for each in terms if each.over)

    def _horizon(self, current: SubPeriod | None) -> datetime:
        ends = [self._end, self._midnight]
        ends += [term.until for fee, term in self._running.values() if fee.timing == "arrears" and self._begun(term)]
        if current and (contract := self._contract(current)):
            ends.append(contract.until)
        period = next(self._timeline.after(max(ends) - TICK), None)
        return max(period.end, *ends) if period else max(ends)

    def _begun(self, term: Term) -> bool:
        return term.sub_periods[0].start < self._midnight

    def _spread(self, fee: Fee, term: Term) -> Iterator[RatedLine]:
        """A fee's whole term as if it were billed in advance, which dates each seat that comes or goes."""
        for sub_period in self._finished(fee.id, term).sub_periods:
            lines = FeeTerm(fee.but(timing="advance"), sub_period.terms[fee.id])
            yield from (*lines.opening(), *lines.closing())

    def _share(self, lines: list[RatedLine]) -> Fraction:
        earned = sum(
            (each.amount * share_served(each.start, each.end, self._midnight, self._zone) for each in lines), NONE
        )
        return earned / whole if (whole := amount_of(lines)) else NONE

    def _contract(self, sub_period: SubPeriod) -> Term | None:
        """A contract lasts as long as its longest fee with a standalone price, or its commitment if that is longer."""
        priced = {id: term for id, term in sub_period.terms.items() if getattr(term.item, "standalone_price", None)}
        if not priced:
            return None
        committed = {id: term for id, term in sub_period.terms.items() if not isinstance(term.item, Fee)}
        id, term = max((priced | committed).items(), key=lambda pair: pair[1].length)
        return self._finished(id, term) if self._begun(term) else None

    def _allocation(self, sub_period: SubPeriod) -> dict[str, Fraction]:
        """Allocating by standalone price comes to earning the whole price at the pace that those prices would be."""
        contract = self._contract(sub_period)
        if contract is None:
            return {}
        terms = {source: pair for each in contract.sub_periods for source, pair in _fee_terms(each)}
        members = {
            source: (fee.but(amount=fee.standalone_price), term)
            for source, (fee, term) in terms.items()
            if fee.standalone_price
            and term.sub_periods[0].start >= contract.sub_periods[0].start
            and term.until <= contract.until
        }
        lines = [line for fee, term in members.values() for line in self._spread(fee, term)]
        return dict.fromkeys(members, self._share(lines)) if amount_of(lines) else {}

    def _metered_share(self) -> Fraction:
        """Of the cost so far of the lines that run over the month's end.

        What is due even with no usage, such as a commitment, is earned with time.
        """
        period = next(self._timeline.after(self._end), None)
        if period is None or period.start >= self._end:
            return NONE
        whole = ahead = NONE
        for used, idle in zip(*(ratings(period.sub_periods, each) for each in (self.usage, NoUsage())), strict=True):
            if used.rated.start < self._end < used.rated.end:
                fixed = sum(min(one.amount, other.amount) for one, other in zip(used.lines, idle.lines, strict=True))
                whole += amount_of(used.lines)
                ahead += fixed * (1 - self._served(spans_of(used.rated.parts)))
        return 1 - ahead / whole if whole else ALL

    def _served(self, spans: Sequence[Span]) -> Fraction:
        served = (
            share_served(start, end, self._midnight, self._zone) * ((end - start) // TICK) for start, end in spans
        )
        return sum(served, NONE) / (length_of(spans) // TICK)


def _fee_terms(sub_period: SubPeriod | None) -> Iterator[tuple[str, tuple[Fee, Term]]]:
    for term in sub_period.terms.values() if sub_period else ():
        if isinstance(term.item, Fee):
            yield fee_source(term.item.id, term.sub_periods[0].start), (term.item, term)
