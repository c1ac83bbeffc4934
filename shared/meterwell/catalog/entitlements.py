"""A feature that a plan or a subscription gives, and what limits it."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from meterwell.base.records import UNLESS_EMPTY, Record
from meterwell.catalog.fields import Id, Number, refuse_repeats


class Entitlement(Record):
    feature: Id = Field(description="The name that your app checks.")
    enabled: bool = Field(default=True, description="False turns a plan's feature off for one subscription.")
    meter: Id | None = Field(default=None, description="The meter that `limit` is measured by.")
    limit: Number | None = Field(default=None, description="Allowed while the period's quantity is below this.")
    charge: Annotated[Id | None, UNLESS_EMPTY] = Field(
        default=None, description="Allowed while this charge has free units left. Instead of `meter` and `limit`."
    )
    spend_cap: Number | None = Field(default=None, description="Allowed while the period's cost, with fees, is below.")
    prepaid: bool = Field(default=False, description="Allowed only while the customer has credit left.")
    mode: Literal["hard", "soft"] = Field(default="hard", description="A soft limit or cap notifies, and still allows.")
    throttle: bool = Field(default=False, description="Past a soft limit, tell the app to slow the customer down.")
    when_suspended: Literal["allow", "deny"] = Field(default="deny", description="While dunning has suspended them.")
    when_down: Literal["allow", "deny"] = Field(default="allow", description="Once stale data is too old to use.")

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if self.charge and (self.meter or self.limit is not None):
            raise ValueError("`charge` makes its free units the limit, so leave out `meter` and `limit`")
        if self.limit is not None and self.meter is None:
            raise ValueError("a `limit` needs a `meter`")
        if self.throttle and self.mode != "soft":
            raise ValueError("`throttle` needs `mode: soft`")
        return self


def _distinct(rows: tuple[Entitlement, ...]) -> tuple[Entitlement, ...]:
    refuse_repeats("the feature", (each.feature for each in rows))
    return rows


Entitlements = Annotated[tuple[Entitlement, ...], Field(max_length=200), AfterValidator(_distinct)]
