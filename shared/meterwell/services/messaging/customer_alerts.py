"""What a customer may do for itself: list, set and remove its own alerts, and the addresses that they go to.

`customer` is always an id that the caller has authenticated. The caller needs to read the catalog, to get and put
items in the books, and to send to the rate and notify queues. It needs nothing of SNS.
"""

from collections.abc import Iterator, Mapping
from datetime import date

from meterwell.base.errors import BadInput, Fault, NotAllowed, NotFound
from meterwell.base.records import digest
from meterwell.base.validation import validated
from meterwell.catalog.addresses import Address, Destination
from meterwell.catalog.alerts import AlertRule
from meterwell.services.messaging import addresses
from meterwell.standing.alerts_in_force import AlertChoices, AlertInForce, alert_choices_of, alerts_in_force
from meterwell.standing.preferences import Preferences
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import AlertStores, CatalogStores, StandingStores

MAX_ALERTS = 10
MAX_PERCENTS = 5
MAX_ADDRESSES = addresses.MAX_ADDRESSES
MAX_CHANGES_A_DAY = 30
"""Each new alert or address can cause a message, which the operator pays for and a stranger may receive."""


def list_alerts(stores: AlertStores, customer: str) -> list[AlertInForce]:
    """All that the customer hears of. It may change those whose `set_by` is `customer`."""
    own, profile = stores.preferences.get(customer).alerts, stores.profiles.get(customer)
    return [each for each in alerts_in_force(profile, own, stores.catalog(), stores.clock.now()) if each.tell_customer]


def alert_choices(stores: CatalogStores, customer: str) -> AlertChoices:
    return alert_choices_of(stores.profiles.get(customer), stores.catalog(), stores.clock.now())


def set_alert(stores: AlertStores, customer: str, fields: Mapping[str, object]) -> AlertInForce:
    """Create or replace by `id`. Without one, the same fields always make the same alert.

    The fields are an `AlertRule`'s. Raises BadInput, or NotAllowed for the operator's alert or at a limit.
    """
    rule = validated(AlertRule, {"id": "own", **fields})
    rule = rule if "id" in fields else rule.but(id=f"own-{digest(rule.model_dump(mode='json'), length=8)}")
    if faults := list(_faults(rule, alert_choices(stores, customer))):
        raise BadInput(faults)

    def attempt() -> None:
        preferences = stores.preferences.get(customer)
        own = {each.id: each for each in preferences.alerts}
        if own.get(rule.id) == rule:
            return
        if rule.id not in own:
            _refuse_the_operators(stores, customer, rule.id)
            if len(own) >= MAX_ALERTS:
                raise NotAllowed(f"you can have at most {MAX_ALERTS} alerts of your own; remove one first")
        changed = _counted(preferences, stores.clock.now().date()).but(alerts=tuple((own | {rule.id: rule}).values()))
        stores.commit([stores.preferences.put(changed)])

    retrying(stores.clock, attempt)
    stores.queues.send([Job(kind="refresh", customer=customer)])
    return AlertInForce.of(rule, "customer")


def remove_alert(stores: AlertStores, customer: str, id: str) -> None:
    """Raises NotAllowed for the operator's alert, and NotFound if there is none."""

    def attempt() -> None:
        preferences = stores.preferences.get(customer)
        kept = tuple(each for each in preferences.alerts if each.id != id)
        if kept == preferences.alerts:
            _refuse_the_operators(stores, customer, id)
            raise NotFound(f"there is no alert {id!r}")
        stores.commit([stores.preferences.put(preferences.but(alerts=kept))])

    retrying(stores.clock, attempt)


def list_addresses(stores: StandingStores, customer: str) -> list[Address]:
    return list(stores.preferences.get(customer).addresses)


def add_address(stores: AlertStores, customer: str, channel: str, address: str) -> Address:
    """`channel` is `email`, `sms` or `https`. Raises BadInput, or NotAllowed at a limit."""
    destination = validated(Destination, {"channel": channel, "address": address})
    today = stores.clock.now().date()
    return addresses.add_address(stores, customer, destination, "customer", lambda each: _counted(each, today))


def remove_address(stores: StandingStores, customer: str, id: str) -> None:
    """Whoever added it: a customer can always stop messages to itself. Raises NotFound."""
    addresses.remove_address(stores, customer, id)


def _refuse_the_operators(stores: AlertStores, customer: str, id: str) -> None:
    if any(each.id == id and each.set_by != "customer" for each in list_alerts(stores, customer)):
        raise NotAllowed(f"the alert {id!r} was set for you, and you cannot change or remove it")


def _counted(preferences: Preferences, today: date) -> Preferences:
    changes = preferences.changes if preferences.changed_on == today else 0
    if changes >= MAX_CHANGES_A_DAY:
        raise NotAllowed(f"you can set at most {MAX_CHANGES_A_DAY} alerts and addresses a day; try again tomorrow")
    return preferences.but(changed_on=today, changes=changes + 1)


def _faults(rule: AlertRule, choices: AlertChoices) -> Iterator[Fault]:
    if rule.meter and rule.meter not in choices.meters:
        yield Fault("meter", f"your plan has no meter {rule.meter!r}")
    if rule.charge and rule.charge not in choices.charges:
        yield Fault("charge", f"your plan has no charge {rule.charge!r} with a commitment")
    if rule.feature and rule.feature not in choices.features:
        yield Fault("feature", f"your plan has no feature {rule.feature!r} with a limit")
    if rule.kind == "commitment" and not (rule.charge or choices.term_commitment):
        yield Fault("charge", "is required, since your plan has no term commitment")
    if rule.kind == "limit" and not (rule.feature or choices.features):
        yield Fault("kind", "your plan has no limits")
    if len(rule.at_percent) > MAX_PERCENTS:
        yield Fault("at_percent", f"may have at most {MAX_PERCENTS} entries")
    if not rule.tell_customer:
        yield Fault("tell_customer", "cannot be false in an alert of your own")
