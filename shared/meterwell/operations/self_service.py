"""What a customer may do to its own subscriptions and credit: what the seller offers, and nothing that undoes a deal.

Every refusal is worded for the customer.
"""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import NoReturn

from meterwell.base.errors import BadInput, NotAllowed, NotFound
from meterwell.base.instants import DAY, TICK
from meterwell.catalog.portal_policy import CreditRange, PortalPolicy, Timing
from meterwell.catalog.subscriptions import Agreement, Change
from meterwell.catalog.versions import PlanVersion
from meterwell.invoicing.amendments import CancelRequest, ChangeRequest
from meterwell.invoicing.books import Books
from meterwell.invoicing.subscription_changes import SubscriptionAmender

_OWN_TERMS = "it has terms that were agreed with you"
_CHANGE_IS_COMING = "another change to it is already arranged"


@dataclass(frozen=True)
class SelfService:
    books: Books
    now: datetime

    @property
    def policy(self) -> PortalPolicy:
        return self.books.catalog.policies().portal

    @property
    def subscriptions(self) -> list[Agreement]:
        """Those that have not ended."""
        return [each for each in self.books.profile.subscriptions if each.end is None or self.now < each.end]

    def subscription(self, id: str) -> Agreement:
        """Another customer's, one that has ended and one that does not exist all get the same answer."""
        if found := next((each for each in self.subscriptions if each.id == id), None):
            return found
        raise NotFound("you have no such subscription")

    def plan_of(self, agreement: Agreement) -> PlanVersion:
        return self.books.catalog.latest_plan(agreement.terms_at(self._amender(agreement).soonest).plan)

    def coming_plans(self, agreement: Agreement) -> list[tuple[datetime, PlanVersion]]:
        """Each with the instant from which it holds."""
        changes = (each for each in self._coming_changes(agreement) if _moves(agreement, each))
        return [(each.at, self.books.catalog.latest_plan(str(each.plan))) for each in changes]

    def other_plans(self, agreement: Agreement) -> list[PlanVersion]:
        """Its own plan is among them while it is due to leave it. Another currency would need an exchange rate."""
        own = self.plan_of(agreement)
        if own.id not in self.policy.plans:
            return []
        last = next((each.plan for each in reversed(agreement.changes) if each.plan), own.id)
        offered = map(self.books.catalog.latest_plan, self.policy.plans)
        return [each for each in offered if each.id != last and each.currency == own.currency]

    def plan_change(self, agreement: Agreement, plan: str) -> ChangeRequest:
        """Raises NotAllowed."""
        if plan not in (each.id for each in self.other_plans(agreement)):
            raise NotAllowed("that plan is not on offer for this subscription")
        self._refuse_while_in_debt()
        self._refuse_unless_running(agreement)
        amender = self._amender(agreement)
        terms = agreement.terms_at(amender.soonest)
        if terms.overrides or agreement.entitlements or agreement.exchange_rate:
            _refuse(_OWN_TERMS)
        if terms.paused:
            _refuse("it is paused")
        # The day of a change belongs to the new plan, so a plan that was left by nightfall would cost nothing.
        if self.policy.change_plan == "now" and any(
            _moves(agreement, each) and self.now - DAY < each.at <= amender.soonest for each in agreement.changes
        ):
            raise NotAllowed("the plan was changed less than 24 hours ago; try again after that")
        when, at = self._timing(agreement, self.policy.change_plan)
        request = ChangeRequest(plan=plan, when=when, at=at)
        takes_effect = amender.instant(request)
        if not all(each.at == takes_effect and self._is_on_offer(each) for each in self._coming_changes(agreement)):
            _refuse(_CHANGE_IS_COMING)
        return request

    def cancellation(self, agreement: Agreement) -> CancelRequest:
        """Raises NotAllowed. A debt is no obstacle, since it outlasts the subscription."""
        if self.policy.cancel is None:
            _refuse("cancelling is not offered here")
        self._refuse_unless_running(agreement)
        if any(
            (each.plan or each.overrides) and not self._is_on_offer(each) for each in self._coming_changes(agreement)
        ):
            _refuse(_CHANGE_IS_COMING)
        when, at = self._timing(agreement, self.policy.cancel)
        return CancelRequest(when=when, at=at)

    @property
    def credit_ranges(self) -> dict[str, CreditRange]:
        """Only in the currencies that one of its subscriptions could spend."""
        spent = {each.currency for each in self.subscriptions if each.billed_by == "meterwell"}
        return {currency: amounts for currency, amounts in self.policy.credit.items() if currency in spent}

    def check_purchase(self, amount: Decimal, currency: str) -> None:
        """Raises BadInput or NotAllowed."""
        if (amounts := self.credit_ranges.get(currency)) is None:
            raise NotAllowed("credit is not on offer in that currency")
        if not amounts.min <= amount <= amounts.max:
            raise BadInput.at("amount", f"must be from {amounts.min:f} to {amounts.max:f} {currency}")
        if self.books.account.purchases:
            raise NotAllowed("your last purchase of credit is not paid yet")
        self._refuse_while_in_debt()

    def _amender(self, agreement: Agreement) -> SubscriptionAmender:
        progress = self.books.account.progress.get(agreement.id)
        return SubscriptionAmender(agreement, self.books.catalog, progress, self.now)

    def _coming_changes(self, agreement: Agreement) -> list[Change]:
        soonest = self._amender(agreement).soonest
        return [each for each in agreement.changes if each.at > soonest]

    def _timing(self, agreement: Agreement, offered: Timing) -> tuple[Timing | None, datetime | None]:
        """A request's `when` and `at`. A committed term runs to its end, whatever is offered."""
        until = self._amender(agreement).committed_until()
        return (None, until) if until else (offered, None)

    def _is_on_offer(self, change: Change) -> bool:
        """Whether the customer could have asked for it itself."""
        rest = (change.overrides, change.seats, change.anchor, change.paused)
        return change.plan in self.policy.plans and all(each is None for each in rest)

    def _refuse_unless_running(self, agreement: Agreement) -> None:
        if agreement.billed_by != "meterwell":
            _refuse("it is billed elsewhere")
        if self.now < agreement.start:
            _refuse("it has not started yet")
        if agreement.end:
            _refuse("it already has an end date")

    def _refuse_while_in_debt(self) -> None:
        """A purchase of credit has no deadline, and is no debt: nothing was given for it."""
        if any(each.deadline for each in self.books.account.overdue.values()):
            raise NotAllowed("please pay your overdue invoices first")


def _moves(agreement: Agreement, change: Change) -> bool:
    return change.plan not in (None, agreement.terms_at(change.at - TICK).plan)


def _refuse(cause: str) -> NoReturn:
    raise NotAllowed(f"please write to us about this subscription: {cause}")
