"""What usage credits and coupons take off a period. It is worked out afresh, and billed by difference."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction

from meterwell.base.decimals import to_decimal
from meterwell.base.records import digest
from meterwell.billing.elapsed_time import shares_between
from meterwell.billing.exact_lines import ExactLine, plain_line, sum_by_key
from meterwell.billing.invoices import Slot
from meterwell.billing.line_splits import term_source
from meterwell.billing.offers import Offer, OfferName, coupon_window, usage_credit_offers
from meterwell.billing.periods import Period
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.rating.working import Step, format_number

Pieces = dict[Slot, Fraction]
_Stacks = dict[tuple[str, int], list["_Charge"]]
"""By source, and by the stretch of time between the edges of coupons with `months`."""


class Discounts:
    """Those of one subscription. They apply one after another: usage credits, then coupons as they were added."""

    def __init__(self, profile: Profile, agreement: Agreement, catalog: Catalog) -> None:
        self._agreement = agreement
        self._windows = [
            window for each in profile.coupons if (window := coupon_window(each, profile, agreement, catalog))
        ]
        self._edges = sorted({edge for each in self._windows for edge in each.time or ()})

    def names_items(self, period: Period) -> bool:
        """Whether something comes off only some of a period's lines."""
        coupons = any(each.coupon.applies_to and each.reaches(period) for each in self._windows)
        return coupons or any(each.plan.usage_credits for each in period.sub_periods)

    def lines(
        self,
        period: Period,
        cost: Sequence[ExactLine],
        earlier_fees: Callable[[], Sequence[tuple[Period, Sequence[ExactLine]]]],
        rate: Callable[[Period, str], Fraction],
    ) -> list[ExactLine]:
        """`earlier_fees` gives the fee lines of the earlier periods whose fees this one may credit."""
        began = (term.sub_periods[0] for each in period.sub_periods for term in each.terms.values())
        if not (self._windows or any(each.plan.usage_credits for each in (*period.sub_periods, *began))):
            return []
        stacks: _Stacks = defaultdict(list)
        credits: dict[OfferName, Offer] = {}

        def take(of: Period, lines: Sequence[ExactLine]) -> list[tuple[Offer, Pieces]]:
            # One that the plan no longer has may still have to be given back.
            credits.update({name: replace(each, covers=lambda *_: False) for name, each in credits.items()})
            credits.update({each.name: each for each in usage_credit_offers(of, lambda currency: rate(of, currency))})
            return self._take(of, lines, [*credits.values(), *(each.offer(of) for each in self._windows)], stacks)

        if period.carried_fees or any(line.kind == "proration_credit" for line in cost):
            for before, fees in earlier_fees():
                take(before, fees)
        return [self._line(offer, period, pieces) for offer, pieces in take(period, cost) if pieces]

    def _take(
        self, period: Period, cost: Sequence[ExactLine], offers: Sequence[Offer], stacks: _Stacks
    ) -> list[tuple[Offer, Pieces]]:
        """Fees go first, so that what a fee is let off never depends on usage."""
        charges, credits = self._charges_and_credits(period, cost, stacks)
        opening, later = ([each for each in charges if each.opening == first] for first in (True, False))
        found = []
        for offer in offers:
            budget, offs = offer.amount, list[tuple[Slot, Fraction]]()
            for charge in opening:
                budget -= charge.discount(offer, budget, offs)
            given_back = [(slot, amount * charge.shares.get(offer.name, 0)) for slot, amount, charge in credits]
            budget, offs = min(budget - sum(off for _, off in given_back), offer.amount), offs + given_back
            for charge in later:
                budget -= charge.discount(offer, budget, offs)
            found.append((offer, {slot: -off for slot, off in sum_by_key(offs).items() if off}))
        return found

    def _line(self, offer: Offer, period: Period, pieces: Mapping[Slot, Fraction]) -> ExactLine:
        size = f"{to_decimal(offer.percent):f}%" if offer.percent else f"Up to {format_number(offer.amount)}"
        step = Step(f"{size} off the period", sum(pieces.values(), Fraction()))
        key = digest(period.number, *offer.name, length=12)
        line = plain_line("discount", offer.name.id, offer.description, key, self._agreement.currency, pieces, step)
        return replace(line, start=period.start, period=period.number)

    def _charges_and_credits(
        self, period: Period, cost: Sequence[ExactLine], stacks: _Stacks
    ) -> tuple[list["_Charge"], list[tuple[Slot, Fraction, "_Charge"]]]:
        """A period's charges, and its credits against those of earlier invoices, which give back their discount."""
        charges, credits = list[_Charge](), list[tuple[Slot, Fraction, _Charge]]()
        cut_short = {(term_source(term), term.start): old for term, old in period.carried_fees}
        for line, slot, start, amount in self._stretches(period, cost):
            stretch = bisect_right(self._edges, start)
            if amount > 0:
                opening = line.kind == "fee" and slot.tax_date == slot.start == period.start
                charges.append(_Charge(line, start, [(slot, amount)], line.quantity, period.number, opening))
                stacks[slot.source, stretch].append(charges[-1])
                if old := cut_short.get((slot.source, slot.start)):
                    end, earlier = old.sub_periods[-1].end, stacks[term_source(old), stretch]
                    charges[-1].carries += [(part, each) for each in earlier for at, part in each.credited if at == end]
            for charge, seats in _last_seats(stacks[slot.source, stretch], line.quantity) if amount < 0 else ():
                if charge.period == period.number and not charge.opening:
                    charge.pieces.append((slot, amount * seats / line.quantity))
                else:
                    credits.append((slot, amount * seats / line.quantity, charge))
                    charge.credited.append((slot.start, -amount * seats / line.quantity))
        return charges, credits

    def _stretches(
        self, period: Period, cost: Sequence[ExactLine]
    ) -> Iterator[tuple[ExactLine, Slot, datetime, Fraction]]:
        """Each piece, cut wherever a coupon's months begin or end."""
        for line in sorted(cost, key=lambda line: line.kind in ("usage", "minimum")):
            shares = shares_between(self._agreement, period.sub_periods, line, self._edges)
            for slot, amount in line.pieces.items():
                yield from ((line, slot, start, amount * share) for start, share in shares.items())


@dataclass
class _Charge:
    """An amount above zero, with any credits against it that the same invoice would bill."""

    line: ExactLine
    start: datetime
    pieces: list[tuple[Slot, Fraction]]
    seats: Fraction
    """Those that have not been credited."""
    period: int
    opening: bool
    shares: dict[OfferName, Fraction] = field(default_factory=dict)
    """The share of it that each offer took off."""
    credited: list[tuple[datetime, Fraction]] = field(default_factory=list)
    """What later invoices gave back of it, and as of when."""
    carries: list[tuple[Fraction, "_Charge"]] = field(default_factory=list)
    """The unused time that it bills again, after a pause or a new billing day."""

    def discount(self, offer: Offer, budget: Fraction, offs: list[tuple[Slot, Fraction]]) -> Fraction:
        """Adds an offer's pieces to `offs`, and returns their sum."""
        net, left = sum(amount for _, amount in self.pieces), 1 - sum(self.shares.values(), Fraction())
        if not (offer.covers(self.line, self.start) and (offer.percent or net > 0)):
            share = Fraction()
        else:
            share = left * offer.percent / 100 if offer.percent else budget / net
        self.shares[offer.name] = share = min(max(share, self._share_kept(offer)), left)
        offs += [(slot, amount * share) for slot, amount in self.pieces]
        return net * share

    def _share_kept(self, offer: Offer) -> Fraction:
        """Time that is billed again gets back the discount that it had."""
        had = sum((amount * charge.shares.get(offer.name, 0) for amount, charge in self.carries), Fraction())
        return had / max(self.pieces[0][1], sum(amount for amount, _ in self.carries))


def _last_seats(stack: Sequence[_Charge], wanted: Fraction) -> Iterator[tuple[_Charge, Fraction]]:
    """The seats that came last go first. Any that were taken back free of charge count as the fee's first."""
    for charge in reversed(stack):
        if seats := wanted if charge is stack[0] else min(wanted, charge.seats):
            charge.seats, wanted = charge.seats - seats, wanted - seats
            yield charge, seats
