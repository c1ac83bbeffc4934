"""Cuts costs wherever a coupon's months begin or end, so that each piece is wholly inside or outside them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from itertools import pairwise

from soak.lifetimes.model.costs import Cost, GiveBack
from soak.lifetimes.model.facts import ZERO
from soak.lifetimes.model.periods import Part, Timeline

Span = tuple[Fraction, Fraction]
"""Two positions in a calendar."""
Pieces = Sequence[Cost]
"""Those of one cost, in the order of time."""
_ALWAYS = Fraction(10**6)


@contextmanager
def cut(line: Timeline, costs: Sequence[Cost], edges: Sequence[datetime]) -> Iterator[list[Pieces]]:
    """The discounts that the pieces get become their costs', and each give-back returns its own time's."""
    pieces = {cost: _pieces(line, cost, edges) for cost in costs}
    for cost, own in pieces.items():
        for stretch, piece in own.items():
            piece.carries = _carried(cost, stretch, pieces)
    yield [list(own.values()) for own in pieces.values()]
    for cost, own in pieces.items():
        for piece in own.values():
            for id, off in piece.discounts.items():
                cost.discounts[id] = cost.discounts.get(id, ZERO) + off
        paid = [(each, each.discounted / each.gross) for each in own.values() if each.gross]
        cost.give_backs = [
            replace(whole, paid=sum((each.give_backs[n].amount * share for each, share in paid), ZERO))
            for n, whole in enumerate(cost.give_backs)
        ]


def _pieces(line: Timeline, cost: Cost, edges: Sequence[datetime]) -> dict[int, Cost]:
    """By how many edges come before each."""
    inside, spans = [each for each in edges if cost.start < each < cost.end], _spans(line, cost)
    first, position = sum(each <= cost.start for each in edges), line.subscription.calendar(cost.start).position
    stretches = list(pairwise([-_ALWAYS, *map(position, inside), _ALWAYS]))
    found = {}
    for n, (start, stretch) in enumerate(zip([cost.start, *inside], stretches, strict=True)):

        def part_of(give_back: GiveBack, stretch: Span = stretch) -> GiveBack:
            return replace(give_back, amount=give_back.amount * _share([(give_back.since, spans[-1][1])], stretch))

        whole = cost.gross + sum(each.amount for each in cost.netted)
        gross = whole * _share(spans, stretch) - sum(part_of(each).amount for each in cost.netted)
        give_backs = [part_of(each) for each in cost.give_backs]
        found[first + n] = replace(cost, gross=gross, give_backs=give_backs, discounts={}, piece_start=start)
    return found


def _spans(line: Timeline, cost: Cost) -> list[Span]:
    """An advance fee is for all of its term, and anything else for the time that was served."""
    position = line.subscription.calendar(cost.start).position
    if cost.in_advance:
        first = cost.parts[0]
        return [(max(position(cost.start), first.cycle + first.low, cost.since), position(cost.end))]
    parts = [part for period in line.periods for part in period.parts if cost.overlaps(part.start, part.end)]
    return [served(line, part) for part in parts]


def served(line: Timeline, part: Part) -> Span:
    """Without a first day that an earlier part has paid for."""
    low = max(line.subscription.calendar(part.start).position(part.start), part.cycle + part.low)
    return low, low + part.spent


def _share(spans: Sequence[Span], stretch: Span) -> Fraction:
    if not (whole := sum(high - low for low, high in spans)):
        return Fraction(stretch[0] == -_ALWAYS)
    return sum((max(min(high, stretch[1]) - max(low, stretch[0]), ZERO) for low, high in spans), ZERO) / whole


def _carried(cost: Cost, stretch: int, pieces: dict[Cost, dict[int, Cost]]) -> dict[Cost, Fraction]:
    """The share of a piece that bills again the unused time of each earlier piece in the same stretch."""
    unused = {}
    for old, at in cost.takes_up:
        if piece := pieces.get(old, {}).get(stretch):
            unused[piece] = sum((each.amount for each in piece.give_backs if each.at == at), ZERO)
    own = pieces[cost][stretch]
    billed = own.gross + sum((each.amount for each in cost.netted), ZERO) * (
        own.gross / cost.gross if cost.gross else 1
    )
    return {each: amount / max(billed, sum(unused.values())) for each, amount in unused.items() if amount}
