"""Every cost of a customer, after coupons."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from soak.lifetimes.model.calendars import NEVER, TICK, day_of, instant
from soak.lifetimes.model.costs import Cost
from soak.lifetimes.model.coupons import discount
from soak.lifetimes.model.facts import Facts, number
from soak.lifetimes.model.fees import fee_costs
from soak.lifetimes.model.minimums import minimum_costs
from soak.lifetimes.model.periods import timeline
from soak.lifetimes.model.subscriptions import subscriptions
from soak.lifetimes.model.usage import usage_costs


def rate(facts: Facts, until: datetime, accrued_by: datetime = NEVER) -> list[Cost]:
    """With `accrued_by`, the period that holds that instant has only what it had cost by then."""
    found, everyone = list(_one_off_charges(facts, until)), subscriptions(facts)
    for subscription in everyone:
        line = timeline(subscription, everyone, until)
        costs = [*fee_costs(line), *usage_costs(line, accrued_by), *minimum_costs(line)]
        costs = [each for each in costs if each.closing <= accrued_by or each.arises < accrued_by]
        for cost in costs:
            cost.give_backs = [each for each in cost.give_backs if each.at < accrued_by]
        discount(line, costs)
        _take_off_give_backs(costs)
        found += costs
    return found


def _take_off_give_backs(costs: Sequence[Cost]) -> None:
    """Each returns what was paid for its seats after coupons, and comes off its fee's latest charges first."""
    pairs = [(each, cost) for cost in costs for each in cost.give_backs if cost.gross]
    for give_back, credited in sorted(pairs, key=lambda pair: pair[0].at):
        rest = give_back.paid
        term = [each for each in costs if each.same_term(credited) and each.start <= give_back.at]
        for cost in sorted(term, key=lambda each: each.start, reverse=True):
            cost.returns.append(replace(give_back, amount=min(rest, cost.net())))
            rest -= cost.returns[-1].amount


def _one_off_charges(facts: Facts, until: datetime) -> Iterator[Cost]:
    """Each belongs to the first invoice that billed it."""
    for step in facts.did("charge"):
        billing = (each for each in facts.invoices if any(step["id"] == row["id"] for row in each["charges"]))
        invoice, at = next(billing, None), instant(step["at"])
        closing, owner = (instant(invoice["closed_at"]), invoice["subscription"] or "") if invoice else (until, "")
        day = day_of(at, ZoneInfo(invoice["timezone"] if invoice else "UTC"))
        amount, code = number(step, "amount"), step.get("tax_code")
        yield Cost(owner, "charge", step["id"], "", None, at, at + TICK, closing, amount, day, code)
