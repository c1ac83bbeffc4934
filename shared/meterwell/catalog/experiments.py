"""A price experiment splits new subscriptions between plans."""

import hashlib
from typing import Self

from pydantic import Field, model_validator

from meterwell.base.records import Record
from meterwell.catalog.fields import Id, Whole, refuse_repeats


class Side(Record):
    plan: Id = Field(description="A plan's id.")
    weight: Whole = Field(default=1, description="Its share of new subscriptions, against the other weights.")


class Experiment(Record):
    id: Id = Field(description="What a subscription's `experiment` names.")
    plans: tuple[Side, ...] = Field(min_length=1, max_length=20, description="The plans to choose between.")

    @model_validator(mode="after")
    def _can_choose(self) -> Self:
        refuse_repeats("the plan", (side.plan for side in self.plans))
        if not any(side.weight for side in self.plans):
            raise ValueError("at least one plan needs a `weight` above zero")
        return self

    def plan_for(self, customer: str) -> str:
        """The same for a customer every time, in whatever order the plans are listed."""
        point = int.from_bytes(hashlib.sha256(f"{self.id}\0{customer}".encode()).digest()[:8])
        ticket = point * sum(side.weight for side in self.plans) >> 64
        for side in sorted(self.plans, key=lambda side: side.plan):
            ticket -= side.weight
            if ticket < 0:
                break
        return side.plan
