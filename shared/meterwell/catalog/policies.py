"""The `settings` section: choices that hold for every customer. A key that an apply leaves out keeps its value."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from meterwell.base.records import Record
from meterwell.catalog.chart_of_accounts import LedgerAccount
from meterwell.catalog.dunning import DunningPolicy
from meterwell.catalog.email_policy import EmailPolicy
from meterwell.catalog.fields import Currency, Id, Number, Text
from meterwell.catalog.logos import Logo, logo_id
from meterwell.catalog.number_series import InvoiceNumbers
from meterwell.catalog.portal_policy import PortalPolicy

Paragraphs = Annotated[str, Field(min_length=1, max_length=2000)]
"""Text whose line breaks are kept."""


class Party(Record):
    """The seller or the buyer, as an invoice shows them."""

    name: Text | None = Field(default=None, description="Your name also heads the portal and signs alerts.")
    address: tuple[Text, ...] = Field(default=(), max_length=8, description="Its lines, as an invoice shows them.")
    email: Text | None = Field(default=None, description="Shown on invoices.")
    tax_id: Text | None = Field(default=None, description="Shown on invoices.")


class Seller(Party):
    """An invoice keeps these as they were when it was made."""

    payment_instructions: Paragraphs | None = Field(default=None, description="Such as your bank account, on invoices.")
    footer: Paragraphs | None = Field(default=None, description="Ends each invoice and credit note.")
    logo: Logo | None = Field(
        default=None,
        description="A PNG or JPEG of up to 200 KB, as a data URI or, on the command line, a path from the file. "
        "An invoice has only its id.",
    )

    def with_logo_id(self) -> "Seller":
        return self.but(logo=self.logo and logo_id(self.logo))


class Review(Record):
    """Which invoices wait as drafts until someone approves them."""

    always: bool = Field(default=False, description="Every invoice waits.")
    above: dict[Currency, Number] = Field(default={}, description="By currency, the largest total that need not wait.")


class TaxPolicy(Record):
    provider: Literal["configured", "stripe"] = Field(default="configured", description="`tax_rates`, or Stripe Tax.")
    fallback: bool = Field(default=False, description="Use the configured rates while the provider is down.")
    codes: dict[Id, Annotated[str, Field(pattern=r"^txcd_[0-9]+$")]] = Field(
        default={}, description="Stripe's tax code for each of yours, such as txcd_10103001."
    )


class StripeMeters(Record):
    """How the usage of subscriptions with `billed_by: stripe` is pushed."""

    event_names: dict[Id, Id] = Field(default={}, description="Stripe's event name by meter, if not the meter's id.")
    late: Literal["catch_up", "reject"] = Field(
        default="catch_up", description="For usage of a period that has closed."
    )
    too_old: Literal["catch_up", "reject"] = Field(default="reject", description="For usage over 35 days old.")


class Policies(Record):
    seller: Seller = Field(default=Seller(), description="Your own details.")
    invoice_numbers: InvoiceNumbers | None = Field(
        default=None, description="One gapless series for all customers. Without it, numbers run per customer."
    )
    review: Review = Field(default=Review(), description="Approval of invoices.")
    gl_codes: dict[LedgerAccount, Id] = Field(default={}, description="Your general ledger's code for each account.")
    tax: TaxPolicy = Field(default=TaxPolicy(), description="Where tax rates come from.")
    dunning: DunningPolicy = Field(default=DunningPolicy(), description="What follows a failed payment.")
    email: EmailPolicy | None = Field(default=None, description="Emails to customers. While it is null, none is sent.")
    stripe_meters: StripeMeters = Field(default=StripeMeters(), description="Pushing usage to Stripe.")
    portal: PortalPolicy = Field(
        default=PortalPolicy(),
        exclude_if=lambda value: value == PortalPolicy(),
        description="What customers may do for themselves in the portal.",
    )

    @field_validator("seller", mode="before")
    @classmethod
    def _party_is_a_seller(cls, seller: object) -> object:
        """Python callers from before there was a `Seller` pass a `Party`."""
        return dict(seller) if type(seller) is Party else seller
