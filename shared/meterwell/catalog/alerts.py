"""What an alert watches, and when it fires. A plan, the operator and a customer all set it in the same words."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from meterwell.base.records import Record
from meterwell.catalog.fields import Id, Positive, Whole, refuse_repeats

AlertKind = Literal["usage", "spend", "projected_spend", "commitment", "credit_low", "limit"]

_NEEDS: dict[AlertKind, set[str]] = {
    "usage": {"meter", "threshold"},
    "spend": {"threshold"},
    "projected_spend": {"threshold"},
    "commitment": set(),
    "credit_low": {"threshold"},
    "limit": set(),
}
_MAY_HAVE = {"commitment": {"charge"}, "limit": {"feature"}}
_FIRE_ONCE = ("projected_spend", "credit_low", "limit")


class AlertRule(Record):
    id: Id = Field(description="Names the alert.")
    kind: AlertKind = Field(default="spend", description="`usage` if there is a `meter`, and otherwise `spend`.")
    meter: Id | None = Field(default=None, description="The meter that a `usage` alert watches.")
    charge: Id | None = Field(default=None, description="Whose commitment to watch. Without it, the term's.")
    feature: Id | None = Field(default=None, description="Whose limit and spend cap to watch. Without it, all.")
    threshold: Positive | None = Field(default=None, description="What 100% is. Not for `commitment` or `limit`.")
    at_percent: tuple[Annotated[Whole, Field(ge=1)], ...] = Field(
        default=(50, 80, 100),
        min_length=1,
        max_length=20,
        description="The percents at which it fires. For `projected_spend`, `credit_low` and `limit`, 100 alone.",
    )
    tell_customer: bool = Field(default=True, description="If false, only the operator sees it and hears of it.")

    @model_validator(mode="before")
    @classmethod
    def _with_defaults_of_its_kind(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        kind = given.get("kind", "spend" if given.get("meter") is None else "usage")
        return {"kind": kind, **({"at_percent": (100,)} if kind in _FIRE_ONCE else {}), **given}

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        given = {name for name in ("meter", "charge", "feature", "threshold") if getattr(self, name) is not None}
        if missing := _NEEDS[self.kind] - given:
            raise ValueError(f"a `{self.kind}` alert needs a `{min(missing)}`")
        if spare := given - _NEEDS[self.kind] - _MAY_HAVE.get(self.kind, set()):
            raise ValueError(f"a `{self.kind}` alert cannot have a `{min(spare)}`")
        return self


def _distinct(rules: tuple[AlertRule, ...]) -> tuple[AlertRule, ...]:
    refuse_repeats("the alert", (each.id for each in rules))
    return rules


AlertRules = Annotated[tuple[AlertRule, ...], Field(max_length=50), AfterValidator(_distinct)]
