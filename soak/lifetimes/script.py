"""One customer's steps while they are being drawn, and the instants at which features collide."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from soak.lifetimes.dice import Dice
from soak.lifetimes.history import Document
from soak.lifetimes.model.calendars import Calendar, day_start, instant, stamp


@dataclass
class Script:
    dice: Dice
    customer: str
    plans: list[Document]
    subscription: Document
    """The row of the subscription that steps now act on."""
    calendar: Calendar
    """Its months as they were at the start."""
    until: datetime
    steps: list[Document] = field(default_factory=list)
    busy_days: list[datetime] = field(default_factory=list)
    """Most steps gather round these."""

    @property
    def start(self) -> datetime:
        return instant(self.subscription["start"])

    @property
    def currency(self) -> str:
        return str(self.subscription.get("currency", "USD"))

    def add(self, at: datetime, do: str, **arguments: object) -> None:
        """No two of a customer's steps share an instant, and none is on a whole minute, where jobs run."""
        taken = {step["at"] for step in self.steps}
        while at.second == 0 or stamp(at) in taken:
            at += timedelta(seconds=1)
        if at < self.until:
            self.steps.append({"at": stamp(at), "customer": self.customer, "do": do, **arguments})

    def new_id(self, kind: str) -> str:
        return f"{kind}-{self.customer}-{len(self.steps)}"

    def days(self, least: int, most: int) -> timedelta:
        return timedelta(hours=self.dice.randint(least * 24, most * 24))

    def anywhen(self) -> datetime:
        return self.start + timedelta(hours=self.dice.randint(1, (self.until - self.start) // timedelta(hours=1)))

    def moment(self) -> datetime:
        """Often near other steps, in the grace hour, or on the day of an invoice."""
        near = self.dice.choice(self.busy_days) + self.days(-12, 12) if self.dice.random() < 0.8 else self.anywhen()
        boundary = self.calendar.bounds(near)[1]
        at = self.dice.one_of(*[near] * 5, boundary + timedelta(minutes=20), boundary + timedelta(hours=9))
        return max(at, self.start + timedelta(hours=2))

    def soon_after(self, at: datetime) -> datetime:
        """The same day, the same period, or once it has been invoiced."""
        invoiced = self.calendar.bounds(at)[1] + timedelta(hours=2) + self.days(0, 10)
        return self.dice.one_of(at + timedelta(minutes=5), at + timedelta(hours=2), at + self.days(1, 12), invoiced)

    def timing(self, at: datetime, *, scheduled: bool = True) -> Document:
        """When a request made at that instant takes effect."""
        dice, (opened, closes) = self.dice, self.calendar.bounds(at)
        dates: list[datetime] = []
        if dice.has("other date"):
            dates += [
                max(at - self.days(0, 8), opened + timedelta(minutes=1)),
                dice.one_of(closes, at + self.days(1, 9)),
            ]
        if dice.has("backdating"):
            earlier = opened - self.days(1, 45)
            dates += [
                opened,
                earlier,
                dice.one_of(day_start(earlier, self.calendar.zone), self.calendar.bounds(earlier)[0]),
            ]
        options: list[Document] = [{}, {}, *({"as_of": stamp(each)} for each in dates if each > self.start)]
        options += [{"when": when} for when in ("period_end", "term_end") if scheduled and dice.has(when)]
        return dice.choice(options)

    def amend(self, at: datetime, do: str, **arguments: object) -> None:
        self.add(at, do, subscription=self.subscription["id"], **arguments)

    def use(self, at: datetime, time: datetime | None = None, type: str | None = None) -> Document:
        dice = self.dice
        books = dice.has("tax codes", 0.3) or dice.has("two subscriptions", 0.2)
        event = {"id": f"e{len(self.steps)}", "type": type or ("book" if books else "call")}
        event |= {"quantity": str(dice.one_of(10, 40, 75, 100, 150, 450)), "user": dice.choice("uvwx")}
        self.add(at, "use", **event, **({"time": stamp(time)} if time else {}))
        return event
