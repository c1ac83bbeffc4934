"""Takes usage credits and then coupons off one subscription's costs, a period at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from functools import partial
from itertools import chain

from soak.lifetimes.model.calendars import NEVER, Calendar, instant
from soak.lifetimes.model.costs import Cost
from soak.lifetimes.model.facts import ZERO, Document, number
from soak.lifetimes.model.fees import seat_share
from soak.lifetimes.model.periods import Part, Period, Timeline, joint_share
from soak.lifetimes.model.stretches import Pieces, cut, served
from soak.lifetimes.model.subscriptions import Subscription


@dataclass(frozen=True)
class _Offer:
    """What may come off one period. Where it is for nothing, only time that is billed again keeps its discount."""

    id: str
    percent: Fraction = ZERO
    amount: Fraction = ZERO
    covers: Callable[[Cost], bool] = lambda _: False


def discount(line: Timeline, costs: Sequence[Cost]) -> None:
    subscription = line.subscription
    coupons = subscription.facts.granted("coupons", "grant_coupon")
    coupons = [each for each in coupons if each.get("subscription") in (None, subscription.id)]
    coupons = [each for each in coupons if "months" not in each or _months(subscription, each)[0] < subscription.end]
    edges = {edge for each in coupons if "months" in each for edge in _months(subscription, each)}
    with cut(line, costs, sorted(edges)) as pieces:
        for period in line.periods:
            offers = [*_usage_credits(subscription, period), *(_coupon(line, each, period) for each in coupons)]
            for n, offer in enumerate(offers):
                _discount_period(offer, offers[n + 1 :], period, pieces)
    pooled = [each for each in line.periods if not _names_items(line, coupons, each)]
    metered = [each for each in costs if each.kind != "fee" and each.gross and each.period in pooled]
    for cost in metered:
        alike = [each for each in metered if (each.period, each.tax_code) == (cost.period, cost.tax_code)]
        alike = [each for each in alike if (each.start, each.end) == (cost.start, cost.end)]
        share = Fraction(sum(each.discounted for each in alike)) / sum(each.gross for each in alike)
        cost.evened = cost.gross * share - cost.discounted


def _names_items(line: Timeline, coupons: Sequence[Document], period: Period) -> bool:
    """Where something comes off only some lines, a credit note sees each line with its own discounts."""
    narrow = any("applies_to" in each and period in _covered(each, line.periods) for each in coupons)
    return narrow or any(part.plan.get("usage_credits") for part in period.parts)


def _usage_credits(subscription: Subscription, period: Period) -> Iterator[_Offer]:
    """The parts that have a credit with the same id pool it. At the same terms, time that two bill counts once."""
    held = [(part, row) for part in period.parts for row in part.plan.get("usage_credits", ())]
    for id in dict.fromkeys(row["id"] for _, row in held):
        own, alike = [(part, row) for part, row in held if row["id"] == id], defaultdict(list)
        for part, row in own:
            alike[number(row, "amount"), row.get("per_seat", False)].append(part)
        amount = ZERO
        for (each, per_seat), parts in alike.items():
            amount += each * (seat_share(subscription, parts) if per_seat else joint_share(parts))
        amount *= subscription.exchange_rate(period.start, period.end)
        yield _Offer(f"usage credit {id}", amount=amount, covers=partial(_is_named_in, own))


def _is_named_in(credits: Sequence[tuple[Part, Document]], cost: Cost) -> bool:
    return cost.kind == "usage" and any(part in cost.parts and cost.is_named_by(row) for part, row in credits)


def _months(subscription: Subscription, coupon: Document) -> tuple[datetime, datetime]:
    first = max(subscription.billing_start, instant(coupon.get("effective", subscription.row["start"])))
    local = first.astimezone(subscription.zone)
    last = Calendar(subscription.zone, local.date(), coupon["months"]).boundary(1).astimezone(subscription.zone)
    return first, datetime.combine(last.date(), local.timetz()).astimezone(UTC)


def _coupon(line: Timeline, coupon: Document, period: Period) -> _Offer:
    if period not in _covered(coupon, line.periods):
        return _Offer(coupon["id"])
    amount, first, last = number(coupon, "amount"), line.periods[0].start, NEVER
    if "months" in coupon:
        first, last = _months(line.subscription, coupon)
        amount *= sum(_share_within(line, part, first, last) for part in period.parts)

    def covers(cost: Cost) -> bool:
        return cost.is_named_by(coupon) and first <= cost.piece_start < last

    return _Offer(coupon["id"], number(coupon, "percent"), amount, covers)


def _share_within(line: Timeline, part: Part, first: datetime, last: datetime) -> Fraction:
    position, (low, high) = line.subscription.calendar(part.start).position, served(line, part)
    return max((high if part.end <= last else position(last)) - max(low, position(first)), ZERO)


def _covered(coupon: Document, periods: Sequence[Period]) -> list[Period]:
    expires = instant(coupon["expires"]) if "expires" in coupon else NEVER
    is_dated = "effective" in coupon and "months" not in coupon  # months may lie in a fee that was billed sooner
    since = [each for each in periods if not is_dated or each.end > instant(coupon["effective"])]
    return [each for each in since[: coupon.get("periods")] if each.start < expires]


def _discount_period(offer: _Offer, later: Sequence[_Offer], period: Period, costs: Sequence[Pieces]) -> None:
    """Opening fees, what give-backs return, other fees, and then first what the fewest later offers come off."""
    own = sorted((each for each in costs if each[0].period is period), key=lambda each: _place(each[0]))
    left = offer.amount - _take(offer, offer.amount, [each for each in own if each[0].closing == period.start])
    for cost in chain.from_iterable(costs):
        for give_back in (each for each in cost.give_backs if each.period is period and cost.gross):
            left = min(offer.amount, left + cost.discounts.get(offer.id, ZERO) * give_back.amount / cost.gross)
    fees = [each for each in own if each[0].closing != period.start and each[0].kind == "fee"]
    rest = [each for each in own if each[0].kind != "fee"]
    rest.sort(key=lambda pieces: sum(any(each.gross and other.covers(each) for each in pieces) for other in later))
    _take(offer, left, [*fees, *rest])


def _take(offer: _Offer, left: Fraction, costs: Sequence[Pieces]) -> Fraction:
    """The pieces of one cost are let off in proportion."""
    taken = ZERO
    for pieces in costs:
        covered = sum((each.discounted for each in pieces if offer.covers(each)), ZERO)
        share = offer.percent / 100 if offer.percent or not covered else (left - taken) / covered
        for cost in pieces:
            had = (part * old.discounts.get(offer.id, ZERO) / old.gross for old, part in cost.carries.items())
            off, kept = cost.discounted * share if offer.covers(cost) else ZERO, cost.gross * sum(had, ZERO)
            cost.discounts[offer.id] = min(max(off, kept), cost.discounted)
            taken += cost.discounts[offer.id]
    return taken


def _place(cost: Cost) -> tuple[bool, datetime, bool, int]:
    """An amount comes off the lines in the order of time, advance fees first, and then in the plan's order."""
    assert cost.period
    plan = next((part.plan for part in cost.period.parts if cost.start < part.end), cost.period.parts[-1].plan)
    items = [row["id"] for row in (*plan["fees"], *plan["charges"])]
    return (
        cost.kind == "minimum",
        cost.start,
        not cost.in_advance,
        items.index(cost.item) if cost.item in items else len(items),
    )
