"""The document that `apply` takes."""

from typing import Any

from pydantic import Field, field_validator

from meterwell.base.records import Record
from meterwell.catalog.coupons import Coupon
from meterwell.catalog.credits import Credit, TopUp
from meterwell.catalog.customers import Alert, Customer
from meterwell.catalog.exchange import ExchangeRate
from meterwell.catalog.experiments import Experiment
from meterwell.catalog.fields import refuse_repeats
from meterwell.catalog.meters import Meter
from meterwell.catalog.plans import Plan
from meterwell.catalog.policies import Policies
from meterwell.catalog.profiles import OWNED_SECTIONS
from meterwell.catalog.subscriptions import Subscription
from meterwell.catalog.taxes import TaxRate

LISTS = ("meters", "plans", "experiments", "exchange_rates", "customers", *OWNED_SECTIONS, "tax_rates")
"""Every section but `settings`."""

OwnedRow = Subscription | Alert | Coupon | Credit | TopUp


class Configuration(Record):
    meters: tuple[Meter, ...] = Field(default=(), description="A meter makes a quantity of events.")
    plans: tuple[Plan, ...] = Field(default=(), description="A plan is a price list: fees, and charges for usage.")
    experiments: tuple[Experiment, ...] = Field(default=(), description="Price tests on new subscriptions.")
    exchange_rates: tuple[ExchangeRate, ...] = Field(default=(), description="For billing in another currency.")
    customers: tuple[Customer, ...] = Field(default=(), description="Those whom you bill.")
    subscriptions: tuple[Subscription, ...] = Field(default=(), description="Each puts a customer on a plan.")
    alerts: tuple[Alert, ...] = Field(default=(), description="One customer's. It replaces a plan's with the same id.")
    coupons: tuple[Coupon, ...] = Field(default=(), description="Discounts, each for one customer.")
    credits: tuple[Credit, ...] = Field(default=(), description="Grants of promotional or prepaid credit.")
    top_ups: tuple[TopUp, ...] = Field(default=(), description="Rules that buy more credit.")
    tax_rates: tuple[TaxRate, ...] = Field(default=(), description="Tax by place, code and date.")
    settings: Policies = Field(default=Policies(), description="An apply replaces only the keys that it names.")

    @field_validator(*LISTS, mode="before")
    @classmethod
    def _empty_section(cls, rows: Any) -> Any:
        return () if rows is None else rows

    @field_validator(*LISTS)
    @classmethod
    def _ids_are_distinct(cls, rows: Any) -> Any:
        refuse_repeats("the id", (row.id for row in rows))
        return rows

    @property
    def owned_rows(self) -> list[tuple[str, OwnedRow]]:
        """The rows that belong to a customer, each with its section."""
        return [(section, row) for section in OWNED_SECTIONS for row in getattr(self, section)]
