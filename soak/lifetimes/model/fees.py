"""Fees, seats, and what leaving gives back."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction

from soak.lifetimes.model.calendars import TICK, day_of
from soak.lifetimes.model.costs import Cost, GiveBack
from soak.lifetimes.model.facts import ZERO, Document, number
from soak.lifetimes.model.periods import Part, Term, Timeline, fee_terms
from soak.lifetimes.model.subscriptions import Subscription

Move = tuple[datetime, Fraction, int]
"""An instant, the position that it is billed from, and the seats added or removed."""


def fee_costs(line: Timeline) -> Iterator[Cost]:
    """Also counts each fee towards the minimums of the parts that it pays for."""
    subscription = line.subscription
    yield from _once(line)
    costs: list[Cost] = []
    for term in fee_terms(line):
        moves = list(_moves(subscription, term.parts, per_seat=term.row.get("per_seat", False)))
        price = number(term.row, "amount") / term.row.get("every", 1)
        for part in term.parts:
            start, end = Fraction(part.cycle), min(term.high, Fraction(part.cycle + 1))
            part.counted[term.row["id"]] += price * sum(
                seats * max(end - max(low, start), ZERO) for _, low, seats in moves
            )
        if term.row.get("timing") == "arrears":
            rate = term.exchange_rate
            if subscription.converts_when_due:
                rate = subscription.exchange_rate(term.parts[0].period.start, term.parts[-1].end)
            amount = price * rate * sum(seats * max(term.high - low, ZERO) for _, low, seats in moves)
            yield _in_arrears(subscription, term, amount)
        else:
            before, costs = costs, list(_in_advance(subscription, term, moves, price * term.exchange_rate))
            if term.carries:
                costs[0].carried_since = min(before[0].start, before[0].carried_since)
                costs[0].takes_up = [(each, term.carries.parts[-1].end) for each in before]
            yield from costs


def _once(line: Timeline) -> Iterator[Cost]:
    joined = set()
    for part in (phase.parts[0] for phase in line.phases):
        if part.plan["id"] not in joined:
            joined.add(part.plan["id"])
            for fee in (each for each in part.plan["fees"] if each.get("once")):
                part.counted[fee["id"]] += number(fee, "amount")
                amount = number(fee, "amount") * line.subscription.exchange_rate(part.period.start, part.start)
                yield _advance_cost(
                    line.subscription, fee, part, (part.start, part.period.cycle[1]), part.start, amount
                )


def seat_share(subscription: Subscription, parts: Sequence[Part]) -> Fraction:
    """The sum of each seat's share of these parts of one period. Time that two of them bill counts once."""
    share = reached = ZERO
    for part in sorted(parts, key=lambda each: (each.low, each.high)):
        low, high = part.cycle + max(part.low, reached), part.cycle + part.high
        moves = _moves(subscription, [part], per_seat=True)
        share += sum(seats * max(high - max(since, low), ZERO) for _, since, seats in moves)
        reached = max(reached, part.high)
    return share


def _moves(subscription: Subscription, parts: Sequence[Part], *, per_seat: bool) -> Iterator[Move]:
    start, low = parts[0].start, parts[0].cycle + parts[0].low
    seats, calendar = subscription.terms(start)["seats"] if per_seat else 1, subscription.calendar(start)
    yield start, low, seats
    paid_for: Counter[int] = Counter()  # by cycle, the seats that were removed without a refund
    for at in sorted(subscription.changes) if per_seat else ():
        if start < at < parts[-1].end and (added := subscription.terms(at)["seats"] - seats):
            position = calendar.position(at)
            if not subscription.prorates(at):
                position = Fraction(calendar.cycle(at) if added > 0 else calendar.cycle(at - TICK) + 1)
                paid_for[calendar.cycle(at - TICK)] -= min(added, 0)
            back = min(max(added, 0), paid_for[cycle := calendar.cycle(at)])
            seats, paid_for[cycle] = seats + added, paid_for[cycle] - back
            yield at, (back * (cycle + 1) + (added - back) * max(position, low)) / added, added


def _in_advance(subscription: Subscription, term: Term, moves: list[Move], price: Fraction) -> Iterator[Cost]:
    """Each addition of seats is a cost of its own, and the last added are the first given back."""
    held: list[tuple[Cost, int]] = []

    def give_back(seats: int, position: Fraction, part: Part, at: datetime, closing: datetime) -> None:
        while seats:
            cost, has = held.pop()
            taken = min(seats, has)
            seats, amount = seats - taken, taken * price * max(term.last - position, ZERO)
            held.extend([(cost, has - taken)] if has > taken else [])
            cost.gross -= amount if closing == cost.closing else 0
            if amount:
                (cost.netted if closing == cost.closing else cost.give_backs).append(
                    GiveBack(at, part.period, closing, amount, position)
                )

    for at, position, seats in moves:
        part = next(each for each in term.parts if at < each.end)
        if seats < 0:
            give_back(-seats, position, part, at, _closing(part, at))
        else:
            amount = seats * price * (term.last - position)
            held.append((_advance_cost(subscription, term.row, part, (at, term.end), moves[0][0], amount), seats))
            held[-1][0].since = position
            yield held[-1][0]
    last = term.parts[-1]
    give_back(sum(seats for _, seats in held), term.high, last, last.end, last.period.end)


def _closing(part: Part, at: datetime) -> datetime:
    return at if at == part.period.start else part.period.end


def _advance_cost(
    subscription: Subscription,
    fee: Document,
    part: Part,
    span: tuple[datetime, datetime],
    term_start: datetime,
    amount: Fraction,
) -> Cost:
    day, closing = day_of(term_start, subscription.zone), _closing(part, span[0])
    plan, code = part.plan["id"], fee.get("tax_code")
    return Cost(
        subscription.id,
        "fee",
        fee["id"],
        plan,
        part.period,
        *span,
        closing,
        amount,
        day,
        code,
        span[0],
        term_start,
        parts=[part],
    )


def _in_arrears(subscription: Subscription, term: Term, amount: Fraction) -> Cost:
    fee, first, last = term.row, term.parts[0], term.parts[-1]
    day, span = day_of(last.end - TICK, subscription.zone), (first.start, last.end)
    plan, period = last.plan["id"], last.period
    return Cost(
        subscription.id,
        "fee",
        fee["id"],
        plan,
        period,
        *span,
        period.end,
        amount,
        day,
        fee.get("tax_code"),
        last.end - TICK,
        parts=term.parts,
    )
