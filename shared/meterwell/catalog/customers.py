"""A customer, and the alerts that the operator sets for it."""

from typing import Annotated, Literal

from pydantic import Field

from meterwell.base.records import Record
from meterwell.catalog.alerts import AlertRule
from meterwell.catalog.fields import Name, Text, Whole, Zone
from meterwell.catalog.locales import LocaleName
from meterwell.catalog.metadata import Metadata
from meterwell.catalog.taxes import Country, State, TaxAddress

CollectionMethod = Literal["charge", "send"]
TaxStatus = Literal["taxable", "exempt", "reverse_charge"]


class Customer(Record):
    id: Name = Field(description="What events call the customer.")
    name: Text | None = Field(default=None, description="Shown on invoices.")
    email: Annotated[str, Field(pattern=r"^[^@\s]+@[^@\s]+$", max_length=254)] | None = Field(
        default=None, description="Such as ap@example.com. Invoices show it and go to it; alerts need an added address."
    )
    timezone: Zone = Field(default="UTC", description="An IANA name. An invoiced subscription keeps its zone.")
    locale: LocaleName = Field(default="en", description="How its numbers and dates are written, such as de_DE.")
    address: tuple[Text, ...] = Field(default=(), max_length=8, description="Its lines, as an invoice shows them.")
    country: Country | None = Field(default=None, description="Two capital letters. No country, no tax.")
    state: State | None = Field(default=None, description="For tax, such as BC.")
    city: Text | None = Field(default=None, description="For Stripe Tax, with the street in a US `address`.")
    postal_code: Text | None = Field(default=None, description="Stripe Tax needs it for a US address.")
    tax_id: Text | None = Field(default=None, description="Shown on invoices, and not checked.")
    tax_status: TaxStatus = Field(default="taxable", description="Only `taxable` is taxed. The invoice says which.")
    collection: CollectionMethod = Field(
        default="charge", description="`charge` its payment method, or `send` invoices for it to pay."
    )
    net_days: Annotated[Whole, Field(le=365)] | None = Field(
        default=None, description="Days from an invoice's issue to its due date. By default 0, or 30 with `send`."
    )
    po_number: Text | None = Field(default=None, description="Its purchase order, shown on invoices.")
    aliases: tuple[Name, ...] = Field(default=(), max_length=1000, description="Other names in events, kept for ever.")
    stripe_customer: Name | None = Field(default=None, description="Its id at Stripe. Events may use it too.")
    lanes: Whole = Field(default=1, ge=1, le=64, description="Raise it past one shard's 1 MB/s. It changes no result.")
    metadata: Metadata = Field(default={}, description="Up to 50 keys of your own, each with some text.")

    @property
    def tax_address(self) -> TaxAddress | None:
        if not self.country:
            return None
        address = TaxAddress(country=self.country, state=self.state, postal_code=self.postal_code)
        if self.country != "US":  # nowhere else does tax depend on the street
            return address
        street = next((line for line in self.address if line[:1].isdigit()), next(iter(self.address), None))
        return address.but(street=street, city=self.city)

    @property
    def days_to_pay(self) -> int:
        return (30 if self.collection == "send" else 0) if self.net_days is None else self.net_days

    @property
    def names(self) -> set[str]:
        """Everything that an event may call this customer."""
        return {self.id, *self.aliases, *([self.stripe_customer] if self.stripe_customer else [])}


class Alert(AlertRule):
    customer: Name = Field(description="The customer whom it watches.")
