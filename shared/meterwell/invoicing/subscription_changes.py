"""Works out the agreement that an amendment calls for. Whether it may be stored is `apply`'s question too."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from meterwell.base.errors import BadInput
from meterwell.base.instants import TICK, format_instant
from meterwell.billing.periods import period_at
from meterwell.catalog.subscriptions import Agreement, AppliedChange
from meterwell.catalog.versions import Catalog
from meterwell.invoicing.amendments import Amended, Amendment, CancelRequest, ChangeRequest, TimedRequest


@dataclass(frozen=True)
class SubscriptionAmender:
    old: Agreement
    catalog: Catalog
    invoiced_through: datetime | None
    now: datetime

    def outcome(self, request: Amendment) -> Amended:
        """Raises BadInput."""
        if isinstance(request, ChangeRequest):
            new, at = self._change(request)
        elif isinstance(request, CancelRequest):
            new, at = self._cancel(request)
        elif request.change:
            new, at = self._withdraw_change(request.change)
        else:
            new, at = self._withdraw_cancellation()
        return Amended(subscription=new, at=at, changed=new != self.old, notes=tuple(self._notes(new, at)))

    def _instant(self, request: TimedRequest) -> datetime:
        """An invoice has settled the instant that it closed at, so the earliest "now" is the one after it."""
        if request.at:
            return request.at
        soonest = max(self.now, self.invoiced_through + TICK if self.invoiced_through else self.old.start)
        if request.when != "period_end":
            return soonest
        period = period_at(self.old, self.catalog, soonest) if self.now >= self.old.billed_from else None
        return period.end if period else max(soonest, self.old.billed_from)

    def _change(self, request: ChangeRequest) -> tuple[Agreement, datetime]:
        old, at = self.old, self._instant(request)
        if request.plan and not self.catalog.plan_versions(request.plan):
            raise BadInput.at("plan", f"there is no plan {request.plan!r}")
        changes = {each.at: each for each in old.changes}
        if old.end and at >= old.end:
            raise BadInput.at("", f"the subscription's end, {format_instant(old.end)}, leaves no time for this change")
        asked = {
            name: value for name in ("plan", "overrides", "seats") if (value := getattr(request, name)) is not None
        }
        terms = {**asked, "prorate": request.prorate} | (_kept(changes[at], request) if at in changes else {})
        change = AppliedChange(at=at, revision=self._revision(request.plan), **terms)
        new = old.but(changes=_in_order((changes | {at: change}).values()))
        repriced = at in changes and changes[at].prorate != change.prorate
        return new if repriced or new.terms_at(at) != old.terms_at(at) or at < old.start else old, at

    def _revision(self, plan: str | None) -> int:
        """The newest of the versions that the change could be billed on, so that it starts on the latest."""
        named = {plan, self.old.plan, *(each.plan for each in self.old.changes)}
        plans = [self.catalog.latest_plan(id) for id in named if id]
        meters = [self.catalog.latest_meter(id) for each in plans for id in each.meters]
        return max(each.revision for each in (*plans, *meters))

    def _cancel(self, request: CancelRequest) -> tuple[Agreement, datetime]:
        """A cancellation never puts an end off."""
        old, at = self.old, self._instant(request)
        if at < old.start:
            raise BadInput.at("at", "cannot be before the subscription's `start`")
        if old.end and request.at and request.at > old.end:
            raise BadInput.at("at", f"cannot be after the subscription's end, {format_instant(old.end)}")
        if old.end and not request.at and (old.end <= self.now or old.end < at):
            return old, old.end
        if request.prorate is not None and request.prorate != old.prorate_end:
            old = old.but(prorate_end=request.prorate, agreed_prorate_end=_agreed_prorate_end(old))
        return old.but(end=at), at

    def _withdraw_change(self, at: datetime) -> tuple[Agreement, datetime]:
        others = tuple(each for each in self.old.changes if each.at != at)
        if others == self.old.changes:
            raise BadInput.at("change", f"there is no change at {format_instant(at)}")
        if at <= self.now:
            raise BadInput.at("change", f"the change at {format_instant(at)} has happened; make another change")
        return self.old.but(changes=others), at

    def _withdraw_cancellation(self) -> tuple[Agreement, datetime]:
        end = self.old.end
        if end is None:
            raise BadInput.at("cancellation", "the subscription has no end")
        if end <= self.now:
            raise BadInput.at("cancellation", f"the subscription ended at {format_instant(end)}; start a new one")
        return self.old.but(end=None, prorate_end=_agreed_prorate_end(self.old), agreed_prorate_end=None), end

    def _notes(self, new: Agreement, at: datetime) -> Iterator[str]:
        before, after = self.old.terms_at(at), new.terms_at(at)
        if before.overrides and not after.overrides:
            yield f"the overrides of plan {before.plan!r} do not apply from {format_instant(at)}"
        for change in new.changes:
            if change.at > max(at, self.now) and not (new.end and change.at >= new.end):
                yield f"the change at {format_instant(change.at)} is still to come"


def _agreed_prorate_end(agreement: Agreement) -> bool:
    return agreement.prorate_end if agreement.agreed_prorate_end is None else agreement.agreed_prorate_end


def _kept(earlier: AppliedChange, request: ChangeRequest) -> dict[str, object]:
    """What a request leaves standing of a change at the same instant. Overrides go with their plan."""
    same_plan = request.plan in (None, earlier.plan)
    kept: dict[str, object] = {
        "plan": earlier.plan if request.plan is None else None,
        "overrides": earlier.overrides if request.overrides is None and same_plan else None,
        "seats": earlier.seats if request.seats is None else None,
    }
    if (earlier.plan or earlier.overrides) and not (request.plan or request.overrides):
        kept["prorate"] = earlier.prorate  # seats that start with a plan are billed as that plan is
    return {name: value for name, value in kept.items() if value is not None}


def _in_order(changes: Iterable[AppliedChange]) -> tuple[AppliedChange, ...]:
    return tuple(sorted(changes, key=lambda change: change.at))
