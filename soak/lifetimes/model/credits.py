"""Draws credit at each on-time closing, and at each expiry."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from fractions import Fraction

from soak.lifetimes.model.calendars import NEVER, TICK, instant
from soak.lifetimes.model.costs import Cost
from soak.lifetimes.model.facts import ZERO, Document, number

Amounts = Mapping[Cost, Fraction]


def life(credit: Document) -> tuple[datetime, datetime]:
    return instant(credit["effective"]), instant(credit["expires"]) if credit.get("expires") else NEVER


class Allocation:
    """What the credits leave unpaid of each cost, and what the costs leave of each credit."""

    def __init__(
        self, credits: Sequence[Document], owed: Amounts, accrued: Callable[[datetime], Amounts], noted: Amounts
    ) -> None:
        """`accrued` says what each cost of the periods open at an instant had come to by then.

        `noted` is how much of each cost's give-backs a credit note had returned already.
        """
        self._noted = noted
        self._credits = sorted(credits, key=lambda each: (each.get("priority", 50), life(each)[1], each["id"]))
        self._owed, self.unpaid = owed, dict(owed)
        self.left = {each["id"]: number(each, "amount") for each in credits}
        self._spare: dict[tuple[str, datetime], Fraction] = {}
        """The credit that each closing left."""
        closings = {(each.closing, 0, each.subscription) for each in owed}
        expiries = {(life(each)[1], 1, each["id"]) for each in credits if each.get("expires")}
        for at, is_expiry, name in sorted(closings | expiries):
            if is_expiry:
                self._expire(name, at, accrued(at))
            else:
                self._close(name, at)

    def _in_effect(self, at: datetime) -> list[Document]:
        return [each for each in self._credits if life(each)[0] <= at <= life(each)[1]]

    def _close(self, subscription: str, at: datetime) -> None:
        own = [each for each in self._owed if each.subscription == subscription]
        for credit in self._in_effect(at):
            earlier = [each for each in own if each.closing < life(credit)[0]]
            due = {each: self.unpaid[each] for each in own if each.closing == at}
            self._pay(credit, at, due, self._money_returned(earlier, at, at))
        self._spare[subscription, at] = sum((self.left[each["id"]] for each in self._in_effect(at)), ZERO)

    def _money_returned(self, costs: Sequence[Cost], closing: datetime, by: datetime) -> Fraction:
        """What a closing gives back of these costs by an instant, less what credit had paid, which its grant gets."""
        returned: dict[tuple[str, datetime], Fraction] = defaultdict(Fraction)
        for cost in costs:
            scale = self._owed[cost] / cost.net() if cost.net() else Fraction(1)
            sooner = cost.discounted - cost.net(closing - TICK) - self._noted[cost]
            now = sum((each.amount for each in cost.returns if each.closing == closing and each.at <= by), ZERO)
            returned[cost.subscription, cost.closing] += (max(sooner + now, ZERO) - max(sooner, ZERO)) * scale
        return sum((max(amount - self._spare[origin], ZERO) for origin, amount in returned.items()), ZERO)

    def _expire(self, id: str, at: datetime, accrued: Amounts) -> None:
        in_effect = self._in_effect(at)
        for credit in in_effect[: [each["id"] for each in in_effect].index(id) + 1]:
            due = {
                cost: max(min(amount, self._owed[cost]) - self._owed[cost] + self.unpaid[cost], ZERO)
                for cost, amount in accrued.items()
                if cost.start <= at or life(credit)[0] <= cost.carried_since
            }
            earlier, returned = [each for each in self._owed if each.closing < life(credit)[0]], ZERO
            for subscription, closing in {(each.subscription, each.closing) for each in due}:
                own = [each for each in earlier if each.subscription == subscription]
                most = sum(due[each] for each in due if (each.subscription, each.closing) == (subscription, closing))
                returned += min(self._money_returned(own, closing, at), most)
            self._pay(credit, at, due, returned)

    def _pay(self, credit: Document, at: datetime, due: Amounts, returned: Fraction = ZERO) -> None:
        """First what the credits after it that name their items cannot pay, and each of those in proportion."""
        in_effect = self._in_effect(at)
        later = [each for each in in_effect[in_effect.index(credit) + 1 :] if self.left[each["id"]]]
        named = {item for each in later for item in each.get("applies_to", ())}
        most = max(min(self.left[credit["id"]], sum(due.values(), ZERO) - returned), ZERO)
        for shared in (False, True):
            own = [each for each in due if each.is_named_by(credit) and (each.item in named) == shared]
            paid = min(most, total := sum((due[each] for each in own), ZERO))
            self.left[credit["id"]], most = self.left[credit["id"]] - paid, most - paid
            for cost in own if paid else ():
                self.unpaid[cost] -= paid * due[cost] / total
