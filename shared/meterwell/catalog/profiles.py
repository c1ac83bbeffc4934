"""All the configuration that belongs to one customer."""

from meterwell.base.records import Record, digest
from meterwell.catalog.coupons import AppliedCoupon
from meterwell.catalog.credits import Credit, TopUp
from meterwell.catalog.customers import Alert, Customer
from meterwell.catalog.subscriptions import Agreement

OWNED_SECTIONS = ("subscriptions", "alerts", "coupons", "credits", "top_ups")
"""The sections of a configuration whose rows belong to a customer."""

SENSITIVE = "sensitive"
"""Lists the customers whom an edit of a plan or meter could overcharge: with several subscriptions, overrides,
or usage that is pushed to Stripe."""


def members_of(experiment: str) -> str:
    """The section that lists an experiment's subscriptions, and any that have left it."""
    return f"members-{digest(experiment)}"


class Profile(Record):
    customer: Customer
    subscriptions: tuple[Agreement, ...] = ()
    alerts: tuple[Alert, ...] = ()
    coupons: tuple[AppliedCoupon, ...] = ()
    credits: tuple[Credit, ...] = ()
    top_ups: tuple[TopUp, ...] = ()
    edition: int = 0
    """Counts the times that it has been stored."""

    @property
    def _negotiated(self) -> bool:
        return any(each.overrides or any(change.overrides for change in each.changes) for each in self.subscriptions)

    @property
    def pushed(self) -> list[Agreement]:
        """The subscriptions whose usage is pushed to Stripe."""
        return [each for each in self.subscriptions if each.billed_by == "stripe"]

    @property
    def owned(self) -> set[tuple[str, str]]:
        """The ids, with their sections, that no other customer may use."""
        return (
            {("customers", name) for name in self.customer.names}
            | {(section, each.id) for section in OWNED_SECTIONS for each in getattr(self, section)}
            | {(members_of(each.experiment), each.id) for each in self.subscriptions if each.experiment}
            | (
                {(SENSITIVE, self.customer.id)}
                if len(self.subscriptions) > 1 or self._negotiated or self.pushed
                else set()
            )
        )
