"""What a customer should have borne, and how much of it paid credit should have paid."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from soak.lifetimes.model.calendars import TICK, instant
from soak.lifetimes.model.costs import Cost
from soak.lifetimes.model.credits import Allocation, Amounts, life
from soak.lifetimes.model.facts import ZERO, Document, Facts, number
from soak.lifetimes.model.notes import Notes, concessions
from soak.lifetimes.model.rating import rate
from soak.lifetimes.model.tax import tax_rates

_Rest = Callable[[Amounts, Amounts, Amounts], Amounts]
"""What promotional credit leaves of the costs that had accrued at a paid credit's expiry. The guides do not say
which of a closing's costs it pays first, so it may be any from its own share of each to the most highly taxed."""


class Range(NamedTuple):
    least: Fraction
    most: Fraction


@dataclass(frozen=True)
class Expectation:
    costs: Sequence[Cost]
    borne: Range
    """Tax included. Only a documented exception makes it more than one figure."""
    exceptions: Sequence[str]
    paid_credit_used: Range
    paid_credit_expired: Range


def expect(facts: Facts, bought: Sequence[Document], until: datetime, now: datetime) -> Expectation:
    """Every subscription has ended by `until`. `bought` is the credit that was sold, each from its payment."""
    costs = rate(facts, until)
    closings = {(each.subscription, at) for each in costs if each.period for at in (each.period.start, each.period.end)}
    rates = tax_rates(facts, costs, closings)
    notes, grants = concessions(facts, costs, until), facts.granted("credits", "grant_credit")
    promotional = [each for each in grants if not each.get("paid")]
    # A top-up follows the invoice that called for it, even at the same instant.
    bought = [{**each, "effective": (instant(each["effective"]) + TICK).isoformat()} for each in bought]
    paid = [*(each for each in grants if each.get("paid")), *bought]

    @cache
    def accrued(at: datetime) -> Amounts:
        so_far = {each.key: each.net() for each in rate(facts, until, at) if each.period and each.closing > at}
        carried = {each: each.net() for each in costs if each.carried_since <= at < each.closing}
        return carried | {each: so_far[each.key] for each in costs if each.key in so_far}

    def settle(noted: Notes, tax: Amounts, rest: _Rest) -> tuple[Allocation, Fraction, Fraction, Fraction]:
        owed = {each: each.net() - noted.left[each] for each in costs}
        first = Allocation(promotional, owed, accrued, noted.used_up)
        promoted = {each: owed[each] - first.unpaid[each] for each in costs}
        gross = {each: first.unpaid[each] * (1 + tax[each]) for each in costs}

        def accrued_gross(at: datetime) -> Amounts:
            return {each: amount * (1 + tax[each]) for each, amount in rest(accrued(at), promoted, tax).items()}

        left = Allocation(paid, gross, accrued_gross, noted.used_up).left
        used = sum((number(each, "amount") - left[each["id"]] for each in paid), ZERO)
        return (
            first,
            sum(gross.values(), ZERO),
            used,
            sum((left[each["id"]] for each in paid if life(each)[1] < now), ZERO),
        )

    added = {each: {ZERO} if each.tax_included else rates[each] for each in costs}
    first, *low = settle(notes.most, {each: min(added[each]) for each in costs}, _rest_of_all)
    _, *high = settle(notes.least, {each: max(added[each]) for each in costs}, _rest_of_each)
    borne, used, expired = (Range(min(pair), max(pair)) for pair in zip(low, high, strict=True))
    taxed = 1 + max((each for some in rates.values() for each in some), default=ZERO)
    leftovers = sum(_paid_late(facts, each, first) for each in promotional)
    exceptions = {
        "credit left over for late lines": leftovers,
        "a move of address": any(len(added[each]) > 1 and each.net() for each in costs),
        "a noted cost that fell or moved": notes.unplaced
        or any(notes.least.left[each] != notes.most.left[each] for each in costs),
    }
    favour = (leftovers + notes.unplaced) * taxed
    less, more = (each * taxed for each in _paid_credit_leeway(facts, paid, closings))
    return Expectation(
        costs,
        Range(borne.least - favour, borne.most),
        [name for name, arose in exceptions.items() if arose],
        Range(used.least - less - favour - _left_for_later(facts, paid, closings), used.most + more),
        Range(expired.least - more, expired.most + less + favour),
    )


def _rest_of_each(accrued: Amounts, promoted: Amounts, tax: Amounts) -> Amounts:
    return {cost: max(amount - promoted[cost], ZERO) for cost, amount in accrued.items()}


def _rest_of_all(accrued: Amounts, promoted: Amounts, tax: Amounts) -> Amounts:
    closings, rest = {(each.subscription, each.closing) for each in accrued}, {}
    paid = sum((amount for cost, amount in promoted.items() if (cost.subscription, cost.closing) in closings), ZERO)
    for cost in sorted(accrued, key=tax.__getitem__, reverse=True):
        rest[cost], paid = max(accrued[cost] - paid, ZERO), max(paid - accrued[cost], ZERO)
    return rest


def _late_lines(facts: Facts, invoice: Document) -> Iterator[Fraction]:
    """Its true-ups, and what it may bill again after a void."""
    earlier = facts.invoices[: facts.invoices.index(invoice)]
    voided = [line for each in earlier if each["status"] == "void" for line in each["lines"]]
    for line in invoice["lines"]:
        again = any(
            each["item"] == line["item"] and each["from"] <= line["to"] and line["from"] <= each["to"]
            for each in voided
        )
        if line["kind"] != "credit" and (line["kind"] == "true_up" or again):
            yield number(line, "amount")


def _paid_late(facts: Facts, credit: Document, allocation: Allocation) -> Fraction:
    """The most that what is left of a promotional credit may pay for closings before its time."""
    start, end = life(credit)
    invoices = [each for each in facts.standing_invoices if start <= instant(each["issued_at"])]
    invoices = [each for each in invoices if instant(each["closed_at"]) <= end]
    late = sum((amount for each in invoices for amount in _late_lines(facts, each) if amount > 0), ZERO)
    unpaid = sum((amount for cost, amount in allocation.unpaid.items() if cost.closing < start), ZERO)
    return min(allocation.left[credit["id"]], late, unpaid)


def _paid_credit_leeway(facts: Facts, paid: Sequence[Document], closings: set[tuple[str, datetime]]) -> Range:
    """How much less, and how much more, paid credit may have paid than on time, before tax.

    It may pay all of an invoice that is issued or closes in its time. What it paid for a cost that then fell comes
    back as balance, and a fall that an invoice nets leaves it less to pay.
    """
    noted = sum((number(step["answer"], "subtotal") for step in facts.notes), ZERO)
    fallen = off_time = ZERO
    for invoice in facts.standing_invoices if paid else ():
        closed, issued = instant(invoice["closed_at"]), instant(invoice["issued_at"])
        fallen -= sum(min(number(each, "amount"), ZERO) for each in invoice["lines"] if _gives_back(facts, each))
        early = (invoice["subscription"], closed) not in closings
        if any(closed < life(each)[0] <= issued + TICK or (early and each.get("expires")) for each in paid):
            off_time += sum(max(number(each, "amount"), ZERO) for each in invoice["lines"])
        elif any(min(at for _, at in closings) < life(each)[0] <= issued for each in paid if closings):
            off_time += sum(max(each, ZERO) for each in _late_lines(facts, invoice))
    began_late = any(life(each)[0] > min(at for _, at in closings) for each in paid if closings)
    return Range(fallen if began_late else ZERO, fallen + noted + off_time if paid else ZERO)


def _left_for_later(facts: Facts, paid: Sequence[Document], closings: set[tuple[str, datetime]]) -> Fraction:
    """An invoice that is early or void may leave credit unused. If that never expires, it just pays a later one."""
    if all(each.get("expires") for each in paid):
        return ZERO
    early = (
        each for each in facts.standing_invoices if (each["subscription"], instant(each["closed_at"])) not in closings
    )
    void = (each for each in facts.invoices if each["status"] == "void")
    return sum((max(number(each, "total"), ZERO) for each in (*early, *void)), ZERO)


def _gives_back(facts: Facts, line: Document) -> bool:
    """A coupon that is granted in mid-period lowers a fee that has been billed."""
    later = (step["row"]["id"] for step in facts.did("grant_coupon"))
    return line["kind"] in ("true_up", "proration_credit") or line["item"] in later
