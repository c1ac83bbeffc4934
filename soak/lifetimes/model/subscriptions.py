"""A subscription's requests, folded into the terms that held at each instant."""

from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

from soak.lifetimes.model.calendars import NEVER, Calendar, day_of, instant
from soak.lifetimes.model.facts import Document, Facts

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_TERMS = ("plan", "overrides", "seats", "anchor", "paused")


@dataclass
class Subscription:
    facts: Facts
    row: Document
    zone: ZoneInfo
    changes: dict[datetime, dict[str, Any]] = field(default_factory=dict)
    end: datetime = NEVER
    prorate_end: bool = True

    @property
    def id(self) -> str:
        return str(self.row["id"])

    @property
    def billing_start(self) -> datetime:
        start, trial = instant(self.row["start"]), timedelta(days=self.row.get("trial_days", 0))
        return (start.astimezone(self.zone) + trial).astimezone(UTC)

    def terms(self, at: datetime) -> dict[str, Any]:
        terms = {"overrides": {}, "seats": 1, "anchor": None, "paused": False}
        terms |= {key: self.row[key] for key in _TERMS if key in self.row}
        for _, change in sorted(each for each in self.changes.items() if each[0] <= at):
            if change.get("plan", terms["plan"]) != terms["plan"]:
                terms["overrides"] = {}
            terms |= {key: change[key] for key in _TERMS if key in change}
        return terms

    def prorates(self, at: datetime) -> bool:
        return self.prorate_end if at == self.end else bool(self.changes.get(at, {}).get("prorate", True))

    def calendar(self, at: datetime) -> Calendar:
        terms = self.terms(at)
        plan, anchor = self.facts.row("plans", terms["plan"]), date(2026, 1, 1)
        if terms["anchor"] or self.row.get("alignment") == "anniversary":
            anchor = day_of(instant(terms["anchor"] or self.row["start"]), self.zone)
        return Calendar(self.zone, anchor, _MONTHS[plan.get("interval", "month")], plan.get("proration") != "second")

    def exchange_rate(self, period_start: datetime, due: datetime) -> Fraction:
        if self.row.get("currency", "USD") == "USD" or "exchange_rate" in self.row:
            return Fraction(self.row.get("exchange_rate", 1))
        day = day_of(due if self.converts_when_due else period_start, self.zone).isoformat()
        rates = [each for each in self.facts.rows("exchange_rates") if each["date"] <= day]
        return Fraction(max(rates, key=lambda each: each["date"])["rate"])

    @property
    def converts_when_due(self) -> bool:
        return self.row.get("exchange_rate_date") == "invoice"

    def request(self, step: Document, at: datetime) -> None:
        if step["do"] == "cancel":
            self.end, self.prorate_end = at, step.get("prorate", self.prorate_end)
            return
        asked = {key: step[key] for key in _TERMS if key in step}
        if step["do"] != "change":
            asked["paused"] = step["do"] == "pause"
        if "anchor" in asked:
            calendar = self.calendar(at)
            if replace(calendar, anchor=day_of(instant(step["anchor"]), self.zone)).bounds(at) == calendar.bounds(at):
                del asked["anchor"]
        if (terms := self.terms(at)) | asked != terms:
            merged = self.changes.get(at, {})
            if asked.get("plan", terms["plan"]) != terms["plan"]:  # overrides end with their plan
                merged.pop("overrides", None)
            seats_join = asked.keys() == {"seats"} and merged.keys() & {"plan", "overrides"}
            self.changes[at] = merged | asked | ({} if seats_join else {"prorate": step.get("prorate", True)})


def subscriptions(facts: Facts) -> list[Subscription]:
    """A request for a period's or a term's end is taken at the instant answered, which is checked by itself."""
    found = {}
    rows = [(row, row["start"], facts.row("plans", row["plan"])) for row in facts.rows("subscriptions")]
    for step in facts.did("subscribe"):
        rows.append((step["row"], step["at"], facts.version("plan", step["row"]["plan"], instant(step["at"]))))
    for row, made, plan in rows:
        trial = {"trial_days": plan.get("trial_days", 0)}
        found[row["id"]] = Subscription(
            facts, {**trial, **row}, ZoneInfo(facts.details(instant(made)).get("timezone", "UTC"))
        )
    for step in facts.did("change", "cancel", "pause", "resume"):
        at = step["answer"]["at"] if "when" in step else step.get("as_of", step["at"])
        found[step["subscription"]].request(step, instant(at))
    return list(found.values())
