"""Bills a configuration's customers from their events, with no grace time and no limit on an event's age."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import product

from meterwell.base.errors import Held
from meterwell.base.instants import EPOCH
from meterwell.billing.documents import Documents
from meterwell.billing.failed_buckets import FailedBuckets, failed_buckets_in
from meterwell.billing.invoices import Invoice
from meterwell.billing.periods import periods
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.profiles import Profile
from meterwell.catalog.revision import Revision, StoredConfiguration
from meterwell.catalog.versions import Catalog
from meterwell.invoicing.books import Books
from meterwell.invoicing.closing import close_invoice
from meterwell.invoicing.numbering import in_one_series
from meterwell.ledger.accounts import Account
from meterwell.metering.events import Event
from meterwell.metering.usage import Usage
from meterwell.simulation.memory_usage import MemoryUsage, UnbilledReason, UsageQueries


@dataclass
class Outcome:
    invoices: list[Invoice] = field(default_factory=list)
    held: dict[str, str] = field(default_factory=dict)
    """Why each subscription that could not be billed to the end was not."""


def bill(profile: Profile, catalog: Catalog, usage: Usage, until: datetime) -> Outcome:
    """Every invoice of one customer that closes at or before an instant, from empty books."""
    outcome = Outcome()
    books = Books(profile, catalog, Account(customer=profile.customer.id), usage)
    while due := [(at, each) for at, each in books.closings() if at <= until and each.id not in outcome.held]:
        closing, agreement = due[0]
        try:
            booking = close_invoice(books, agreement, closing, closing)
        except Held as reason:
            outcome.held[agreement.id] = str(reason)
            continue
        outcome.invoices += booking.new_invoices
        books = replace(books, account=booking.posted(), documents=Documents(lambda: reversed(outcome.invoices)))
    return outcome


class Simulation:
    """Add events one at a time, in any order, and then ask for the outcome. Raises BadInput for a bad configuration."""

    def __init__(self, configuration: Configuration, until: datetime) -> None:
        revision = Revision(configuration, StoredConfiguration(), 1, EPOCH)
        self._catalog, self._profiles, self._until = revision.catalog, revision.profiles, until
        self._unmetered: dict[str, Outcome] = {}
        """Of the customers whose invoices read no usage, and so need not be billed a second time."""
        self._has_bucket_formula = any(each.bucket and each.bucket.expression for each in configuration.meters)
        self._billed_through: dict[str | None, datetime] = {}
        self.notes = revision.notes
        self._usage = {profile.customer.id: self._prepared(profile) for profile in self._profiles}
        self._named: dict[str, tuple[set[str], MemoryUsage]] = {}
        for profile in self._profiles:
            self._named |= dict.fromkeys(profile.customer.names, (set(), self._usage[profile.customer.id]))
        self.owners = {name: profile.customer.id for profile in self._profiles for name in profile.customer.names}
        self._of_strangers: dict[str, set[str]] = defaultdict(set)
        self.repeated_ids: set[str] = set()
        """Those that came more than once for a customer, configured or not."""
        self.duplicates = 0
        self.unbilled = Counter[UnbilledReason]()
        self.first_unbilled: dict[UnbilledReason, Event] = {}

    def _prepared(self, profile: Profile) -> MemoryUsage:
        questions = UsageQueries()
        outcome = bill(profile, self._catalog, questions, self._until)
        if not questions.asked:
            self._unmetered[profile.customer.id] = outcome
        books = Books(profile, self._catalog, Account(customer=profile.customer.id), questions)
        for credit, agreement in product(profile.credits, profile.subscriptions):  # asked only where there is a cost
            if credit.expires and credit.expires < self._until:
                with suppress(Held):
                    books.usage_cost_by(agreement.id, credit.expires)
        return questions.usage(in_order=self._has_free_units(profile))

    def _has_free_units(self, profile: Profile) -> bool:
        phases = [phase for each in profile.subscriptions for phase in each.phases()]
        plans = [(phase.overrides, self._catalog.latest_plan(phase.plan)) for phase in phases]
        charges = [
            charge
            for overrides, plan in plans
            for charge in (overrides.applied_to(plan) if overrides else plan).charges
        ]
        free = {each.meter for each in charges if each.has_free_units or each.commitment}
        return any(each.per_event and each.meter in free for each in charges)

    def add(self, event: Event) -> None:
        named = self._named.get(event.customer)
        seen, usage = named or (self._of_strangers[event.customer], None)
        if event.id in seen:
            self.duplicates += 1
            self.repeated_ids.add(event.id)
            return
        seen.add(event.id)
        if reason := UnbilledReason.CUSTOMER if usage is None else usage.add(event):
            self._leave_out(event, reason)

    def _leave_out(self, event: Event, reason: UnbilledReason) -> None:
        self.unbilled[reason] += 1
        self.first_unbilled.setdefault(reason, event)

    def failures(self) -> dict[tuple[str, str], tuple[int, Event]]:
        """By meter and cause, how many events a formula could not be worked out for, and one of them."""
        whole: dict[tuple[str, str], tuple[int, Event]] = {}
        for usage in self._usage.values():
            for name, (count, event) in usage.failures.items():
                before, first = whole.get(name, (0, event))
                whole[name] = before + count, first
        return whole

    def failed_buckets(self) -> Iterator[tuple[str, FailedBuckets]]:
        """With their customers, in the periods that the last outcome billed."""
        for profile in self._profiles if self._has_bucket_formula else ():
            customer = profile.customer.id
            for agreement in profile.subscriptions:
                through = self._billed_through.get(agreement.id, EPOCH)
                for period in periods(agreement, self._catalog):
                    if period.end > through:
                        break
                    yield from ((customer, each) for each in failed_buckets_in(period, self._usage[customer]))

    def outcomes(self) -> dict[str, Outcome]:
        """By customer."""
        found = {
            profile.customer.id: self._unmetered.get(profile.customer.id)
            or bill(profile, self._catalog, self._usage[profile.customer.id], self._until)
            for profile in self._profiles
        }
        self._billed_through = {each.subscription: each.closed_at for own in found.values() for each in own.invoices}
        return found

    def outcome(self) -> Outcome:
        """Invoices come oldest first."""
        whole = Outcome()
        for own in self.outcomes().values():
            whole.invoices += own.invoices
            whole.held |= own.held
        whole.invoices.sort(key=lambda invoice: (invoice.closed_at, invoice.customer))
        if series := self._catalog.policies().invoice_numbers:
            whole.invoices = in_one_series(whole.invoices, series)
        return whole


def simulate(configuration: Configuration, events: Iterable[Event], until: datetime) -> Outcome:
    simulation = Simulation(configuration, until)
    for event in events:
        simulation.add(event)
    return simulation.outcome()
