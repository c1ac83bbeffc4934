"""What an operator may ask about invoices, and the answers that are not invoices."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from meterwell.base.decimals import ONE
from meterwell.base.records import UNLESS_EMPTY, Instant, Record
from meterwell.catalog.credits import check_payable
from meterwell.catalog.fields import Currency, Id, ItemIds, Positive, Text, Whole
from meterwell.catalog.one_off_charges import OneOff


class VoidRequest(Record):
    reason: Text = Field(description="Why. It is kept with the document.")


class PaymentRequest(Record):
    id: Id = Field(description="Yours. Sending it again for this invoice returns the same payment.")
    amount: Positive = Field(description="In the invoice's currency.")
    reference: Text | None = Field(default=None, description="Such as the bank's.")
    time: Instant | None = Field(default=None, description="When it was paid. Now, if left out.")
    excess_to_balance: bool = Field(default=False, description="Take more than is owed, and add that to the balance.")


class PayoutRequest(Record):
    id: Id = Field(description="Yours. Sending it again for this customer returns the same payout.")
    amount: Positive = Field(description="What you paid back.")
    currency: Currency = Field(description="The currency of the balance.")
    reference: Text | None = Field(default=None, description="Such as the bank's.")


class ChargeRequest(Record):
    id: Id = Field(description="Yours. Sending it again for this customer returns the same charge.")
    description: Text = Field(description="As the invoice will show it.")
    amount: Positive = Field(description="For each unit, before tax.")
    currency: Currency = Field(description="It waits for an invoice in this currency.")
    quantity: Positive = Field(default=ONE, description="Units, each at `amount`.")
    tax_code: Id | None = Field(default=None, description="Matched against the tax rates' codes.")
    invoice_now: bool = Field(default=False, description="Give it an invoice of its own, instead of the next one.")


class ChargeState(OneOff):
    customer: str
    status: Literal["waiting", "invoiced", "withdrawn"]
    invoice: str | None = None
    invoice_number: str | None = None


class PurchaseRequest(Record):
    id: Id = Field(description="Yours. Sending it again for this customer returns the same invoice.")
    amount: Positive = Field(description="The credit to sell.")
    currency: Currency = Field(description="It pays only invoices in this currency.")
    expires: Instant | None = Field(default=None, description="Never, if left out.")
    priority: Whole = Field(default=50, description="The lowest number is used first.")
    applies_to: Annotated[ItemIds, UNLESS_EMPTY] = Field(
        default=(), description="The only fees and charges that it pays for."
    )

    @model_validator(mode="after")
    def _is_payable(self) -> Self:
        check_payable("amount", self.amount, self.currency)
        return self
