"""What a fee costs over its term, with the seats that come and go."""

from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction

from meterwell.billing.periods import SubPeriod, Term
from meterwell.catalog.plans import Fee
from meterwell.rating.working import LineKind, RatedLine, Step, amount_of, times


class FeeTerm:
    """A fee's term, as it stands at the end of its latest sub-period."""

    def __init__(self, fee: Fee, term: Term) -> None:
        self._fee, self._term = fee, term
        self._first, self._latest = term.sub_periods[0], term.sub_periods[-1]
        self._name = fee.name or fee.id

    def opening(self) -> list[RatedLine]:
        """An advance fee runs to its natural end even if an earlier end is known, which may yet be withdrawn."""
        if self._fee.timing != "advance" or self._latest is not self._first:
            return []
        seats = self._unpaid(self._seats(self._first))
        if self._term.paid and not seats:
            return []
        step = self._step("Share of the period", seats, self._ahead(self._first.lead))
        return [self._line("fee", self._name, self._first.start, self._term.until, seats, step)]

    def closing(self) -> list[RatedLine]:
        """What falls due at the end of the latest sub-period."""
        if self._fee.timing == "advance":
            return [] if self._fee.once else list(self._corrections())
        if not self._term.over:
            return []
        if self._term.paid:
            seats = self._unpaid(self._last_seats())
            step = self._step("Share of the period", seats, Fraction(self._term.length))
            return [self._line("fee", self._name, self._first.start, self._latest.end, seats, step)] if seats else []
        steps = [step for sub_period in self._term.sub_periods for step in self._used(sub_period)]
        if not (self._latest.refundable or self._fee.once) and (unserved := self._ahead(Fraction(1))):
            steps.append(self._step("Rest of the term", self._last_seats(), unserved))
        seats = self._seats(self._first) if self._fee.once else self._last_seats()
        return [self._line("fee", self._name, self._first.start, self._latest.end, seats, *steps)]

    def accrued(self) -> Fraction:
        """The part of the fee that belongs to the latest sub-period, whenever it is billed."""
        return amount_of(self._used(self._latest))

    def _used(self, sub_period: SubPeriod) -> Iterator[Step]:
        yield self._step("Share of the period", self._seats(sub_period), sub_period.share)
        upto = sub_period.lead + sub_period.share
        for change in sub_period.seat_changes if self._fee.per_seat and not self._fee.once else ():
            if change.at > sub_period.start:
                yield self._step(
                    f"Change on {change.at.astimezone(sub_period.zone).date()}",
                    change.delta,
                    max(upto - change.elapsed, Fraction()),
                )

    def _corrections(self) -> Iterator[RatedLine]:
        """Charges and credits stay on separate lines, and are never netted."""
        latest, until = self._latest, self._term.until
        for change in latest.seat_changes if self._fee.per_seat else ():
            if change.at > self._first.start and (ahead := self._ahead(change.elapsed)):
                step = self._step("Remaining share of the period", change.delta, ahead)
                if change.delta > 0:
                    yield self._line("fee", f"{self._name}, added seats", change.at, until, change.delta, step)
                else:
                    yield self._line(
                        "proration_credit", f"{self._name}, removed seats", change.at, until, -change.delta, step
                    )
        if latest.last and latest.refundable and (unused := self._ahead(latest.lead + latest.share)):
            seats = self._last_seats()
            step = self._step("Unused share of the period", -seats, unused)
            yield self._line("proration_credit", f"Unused time on {self._name}", latest.end, until, seats, step)

    def _ahead(self, elapsed: Fraction) -> Fraction:
        """The periods left in the term, from a point in the latest cycle."""
        return 1 - elapsed + self._term.length - len(self._term.sub_periods)

    def _seats(self, sub_period: SubPeriod) -> int:
        return sub_period.seats if self._fee.per_seat else 1

    def _last_seats(self) -> int:
        return self._latest.last_seats if self._fee.per_seat else 1

    def _unpaid(self, seats: int) -> int:
        """A term that was paid before a pause is due only for the seats that have been added since."""
        paid = self._term.paid_seats if self._fee.per_seat else int(self._term.paid)
        return max(seats - paid, 0)

    def _step(self, label: str, seats: int, periods: Fraction) -> Step:
        fee = self._fee
        label = (
            "One-off" if fee.once else label if fee.every == 1 else label.replace("the period", f"{fee.every} periods")
        )
        label += f", times {abs(seats)} seats" if fee.per_seat else ""
        return times(label, seats * (Fraction(1) if fee.once else periods / fee.every), Fraction(fee.amount))

    def _line(self, kind: LineKind, name: str, start: datetime, end: datetime, seats: int, *steps: Step) -> RatedLine:
        return RatedLine(
            kind,
            self._fee.id,
            name,
            start,
            end,
            Fraction(seats),
            steps,
            self._first.plan,
            priced_at=self._term.priced_at,
            term_start=self._first.start,
            tax_date=self._first.start if self._fee.timing == "advance" else None,
            tax_code=self._fee.tax_code,
            gl_code=self._fee.gl_code,
        )
