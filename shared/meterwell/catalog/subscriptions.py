"""A subscription puts a customer on a plan for some time."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import reduce
from typing import Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from meterwell.base.instants import format_instant
from meterwell.base.records import Instant, Record
from meterwell.catalog.entitlements import Entitlements
from meterwell.catalog.fields import Currency, Id, Name, Positive, TrialDays, Whole, refuse_repeats
from meterwell.catalog.metadata import Metadata
from meterwell.catalog.overrides import Overrides


class NewTerms(Record):
    plan: Id | None = Field(default=None, description="The plan to move to.")
    overrides: Overrides | None = Field(default=None, description="They replace all the old ones. `{}` removes them.")
    seats: Whole | None = Field(default=None, description="The new number of seats.")
    anchor: Instant | None = Field(default=None, description="Moves the billing day: periods run from this instant.")
    prorate: bool = Field(default=True, description="If false, the new is charged in full and the old not refunded.")
    invoice_now: bool = Field(default=False, description="Invoice its fees when it takes effect.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if all(getattr(self, name, None) is None for name in SubscriptionTerms._fields):
            raise ValueError("a change needs `plan`, `overrides`, `seats` or `anchor`")
        return self


class Change(NewTerms):
    """From `at` on, another plan, other overrides, another number of seats or another billing day, or a pause."""

    at: Instant = Field(description="When it takes effect.")
    paused: bool | None = Field(default=None, description="True pauses the subscription, and false resumes it.")


class _Terms(Record):
    id: Id = Field(description="Names the subscription.")
    customer: Name = Field(description="The customer who pays.")
    experiment: Id | None = Field(default=None, description="An experiment that picks the plan.")
    start: Instant = Field(description="One in the past bills every period since.")
    end: Instant | None = Field(default=None, description="Once it is invoiced, it can only move earlier.")
    prorate_end: bool = Field(default=True, description="If false, the last period is charged in full.")
    alignment: Literal["calendar", "anniversary"] = Field(
        default="calendar", description="Periods follow the calendar, or the start's date."
    )
    anchor: Instant | None = Field(default=None, description="Periods run from this instant instead.")
    seats: Whole = Field(default=1, description="What a `per_seat` fee is multiplied by.")
    overrides: Overrides | None = Field(default=None, description="Its own prices, until its plan changes.")
    exchange_rate: Positive | None = Field(default=None, description="A contracted rate, instead of the table's.")
    exchange_rate_date: Literal["period_start", "invoice"] = Field(
        default="period_start",
        exclude_if=lambda value: value == "period_start",
        description="Take the table's rate on a period's first day, or on the day that its invoice closes.",
    )
    entitlements: Entitlements = Field(default=(), description="They replace the plan's, feature by feature.")
    invoice_threshold: Positive | None = Field(default=None, description="Invoice when unbilled usage reaches this.")
    invoice_apart: bool = Field(default=False, description="Put fees and usage on separate invoices.")
    billed_by: Literal["meterwell", "stripe"] = Field(default="meterwell", description="Stripe bills pushed usage.")
    metadata: Metadata = Field(default={}, description="Up to 50 keys of your own, each with some text.")


class Subscription(_Terms):
    plan: Id | None = Field(default=None, description="The plan that it starts on. Give this or `experiment`.")
    currency: Currency | None = Field(default=None, description="The currency to bill in, if not the plan's.")
    trial_days: TrialDays | None = Field(
        default=None, description="Local days in which nothing is billed. By default, its plan's when it was made."
    )
    changes: tuple[Change, ...] = Field(default=(), description="Later plans, seats, overrides, anchors and pauses.")

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if self.plan is None and self.experiment is None:
            raise ValueError("needs a `plan` or an `experiment`")
        if (
            self.start and self.end and self.end < self.start
        ):  # one that was cancelled before it began ends at its start
            raise ValueError("`end` must be after `start`")
        refuse_repeats("the change at", (format_instant(change.at) for change in self.changes))
        return self


class NewSubscription(Subscription):
    start: Instant | None = Field(
        default=None, description="Now, if left out. One in the past bills every period since."
    )  # type: ignore[assignment]


class AppliedChange(Change):
    revision: int


class SubscriptionTerms(NamedTuple):
    plan: str
    overrides: Overrides | None
    seats: int
    anchor: datetime | None
    paused: bool

    def after(self, change: Change) -> "SubscriptionTerms":
        """A new plan does not inherit the old one's overrides."""
        plan = change.plan or self.plan
        overrides = change.overrides or (self.overrides if plan == self.plan else None)
        overrides = None if overrides == Overrides() else overrides
        seats = self.seats if change.seats is None else change.seats
        paused = self.paused if change.paused is None else change.paused
        return SubscriptionTerms(plan, overrides, seats, change.anchor or self.anchor, paused)


@dataclass(frozen=True)
class Phase:
    """An unbroken part of a subscription on one plan, with the same overrides and the same anchor."""

    start: datetime
    end: datetime | None
    plan: str
    overrides: Overrides | None
    revision: int
    anchor: datetime | None
    prorate_start: bool = True
    prorate_end: bool = True
    continues: bool = False
    """It has the plan and overrides of the phase before, from which only a pause or a new anchor parts it."""
    stops: bool = False
    """A pause or the subscription's end follows it."""


class Agreement(_Terms):
    """A subscription as applied, with what it took from its surroundings at that moment."""

    plan: Id
    """The plan that it started on."""
    currency: Currency
    trial_days: TrialDays = Field(default=0, description="Local days in which nothing is billed.")
    plan_trial_days: int = 0
    """Its plan's `trial_days` when it was made, which hold unless it gives its own."""
    changes: tuple[AppliedChange, ...] = ()
    agreed_prorate_end: bool | None = None
    """What `prorate_end` was before a cancellation set it, and will be again if that is withdrawn."""
    first_day_paid: bool = False
    """Another of the customer's subscriptions to this plan ended on the day that its billing begins."""
    timezone: str
    revision: int
    """The catalog's revision when it was applied: it is never billed on versions older than those."""

    @property
    def billed_from(self) -> datetime:
        """The trial's end. Its days are local days, so daylight saving does not move it."""
        if not self.trial_days:
            return self.start
        return (self.start.astimezone(ZoneInfo(self.timezone)) + timedelta(days=self.trial_days)).astimezone(UTC)

    @property
    def trial_end(self) -> datetime:
        """Its start if it has no trial, and its end if it is cancelled during one."""
        return min(self.billed_from, self.end or self.billed_from)

    @property
    def _first_terms(self) -> SubscriptionTerms:
        overrides = None if self.overrides == Overrides() else self.overrides
        return SubscriptionTerms(self.plan, overrides, self.seats, self.anchor, paused=False)

    def terms_at(self, instant: datetime) -> SubscriptionTerms:
        made = (change for change in self.changes if change.at <= instant)
        return reduce(SubscriptionTerms.after, made, self._first_terms)

    def stopped_at(self, instant: datetime) -> bool:
        """Whether it has ended or is paused."""
        return (self.end is not None and self.end <= instant) or self.terms_at(instant).paused

    def seats_at(self, instant: datetime) -> int:
        return self.terms_at(instant).seats

    def phases(self) -> list[Phase]:
        """In order, from the trial's end to the subscription's. A pause is a gap between two."""
        done, terms = list[Phase](), self._first_terms
        current = Phase(self.billed_from, None, terms.plan, terms.overrides, self.revision, terms.anchor)
        for change in (each for each in self.changes if not (self.end and each.at >= self.end)):
            before, terms = terms, terms.after(change)
            if terms == before._replace(seats=terms.seats):
                continue
            prices = terms.plan, terms.overrides
            prorate = change.prorate or before.paused or terms.paused or prices == (before.plan, before.overrides)
            if change.at > current.start and not before.paused:
                done.append(replace(current, end=change.at, prorate_end=prorate, stops=terms.paused))
            current = Phase(
                max(change.at, current.start),
                None,
                *prices,
                current.revision if prices == (before.plan, before.overrides) else change.revision,
                terms.anchor,
                prorate_start=prorate or not done,
                continues=bool(done) and prices == (done[-1].plan, done[-1].overrides),
            )
        if terms.paused or (self.end and self.end <= current.start):
            return done
        return [*done, replace(current, end=self.end, prorate_end=self.prorate_end, stops=bool(self.end))]
