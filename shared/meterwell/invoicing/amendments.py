"""What an operator may ask of a subscription, and the answer."""

from typing import Literal, Self

from pydantic import Field, model_validator

from meterwell.base.records import Instant, Record
from meterwell.billing.invoices import Invoice
from meterwell.catalog.fields import Id
from meterwell.catalog.subscriptions import Agreement, NewTerms

When = Literal["now", "period_end", "term_end"]


class _Request(Record):
    id: Id | None = Field(default=None, description="A request whose id this subscription has seen is not done again.")


class TimedRequest(_Request):
    when: When | None = Field(default=None, description="`now`, unless `at` is given.")
    at: Instant | None = Field(default=None, description="Any instant. Invoiced time is settled by difference.")

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if self.when and self.at:
            raise ValueError("give `when` or `at`, not both")
        return self


class ChangeRequest(NewTerms, TimedRequest):
    pass


class CancelRequest(TimedRequest):
    prorate: bool | None = Field(default=None, description="Sets `prorate_end`. Left out, that stays as it is.")


class PauseRequest(TimedRequest):
    pass


class ResumeRequest(TimedRequest):
    when: Literal["now", "period_end"] | None = Field(
        default=None, description="`now`, unless `at` is given. `period_end` is the next billing day."
    )


class WithdrawRequest(_Request):
    change: Instant | None = Field(default=None, description="The `at` of the change, pause or resumption.")
    cancellation: bool = Field(default=False, description="Withdraw the subscription's end instead.")

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if self.cancellation == (self.change is not None):
            raise ValueError("give either `change` or `cancellation: true`")
        return self


Amendment = ChangeRequest | CancelRequest | PauseRequest | ResumeRequest | WithdrawRequest


class Forecast(Record):
    """The first invoice to close at or after an amendment, by the usage so far, or else why there is none."""

    invoice: Invoice | None = None
    following: Invoice | None = None
    """If `invoice` closes just as the amendment takes effect, the one after it, which bills the new terms."""
    reason: str | None = None


class Preview(Record):
    without_change: Forecast
    with_change: Forecast


class Amended(Record):
    subscription: Agreement
    at: Instant
    """When it takes effect, or when what was withdrawn would have."""
    changed: bool
    repeated: bool = False
    """An earlier request had this id. `at` and `changed` are that one's, and nothing more was done."""
    notes: tuple[str, ...] = ()
    preview: Preview | None = None
    """Only in a dry run."""
