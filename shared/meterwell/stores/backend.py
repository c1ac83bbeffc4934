"""The stores, grouped by stage. A use case asks for the groups that it needs, and mypy keeps it from the rest.

A handler has a `Backend`, which is all of them. Each store is imported and made on first use, so that a function's
cold start pays only for what it touches.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import timedelta
from functools import cache, cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol

from botocore.config import Config

from meterwell.base.clock import Clock
from meterwell.base.telemetry import emit_counts
from meterwell.stores.aws.concurrency import CALLS_AT_ONCE
from meterwell.stores.aws.fast_reads import with_fast_reads
from meterwell.stores.aws.fast_transactions import with_fast_transactions
from meterwell.stores.aws.snapshots import Place, snapshot
from meterwell.stores.aws.stale_cache import StaleCache
from meterwell.stores.aws.table import Table, Write, commit

if TYPE_CHECKING:
    from meterwell.catalog.versions import Catalog, ExperimentVersion, MeterVersion, PlanVersion
    from meterwell.operations.api_keys import ApiKey
    from meterwell.standing.access import Access
    from meterwell.stores.aws.circuit_breakers import CircuitBreakers
    from meterwell.stores.aws.due_work import DueWork
    from meterwell.stores.aws.queues import Queues
    from meterwell.stores.aws.secrets import Secret, SigningKey
    from meterwell.stores.catalog.amendments import Amendments
    from meterwell.stores.catalog.exchange_rates import ExchangeRates
    from meterwell.stores.catalog.lanes import Lanes
    from meterwell.stores.catalog.profiles import Profiles
    from meterwell.stores.catalog.search_index import SearchIndex
    from meterwell.stores.catalog.settings import SettingsStore
    from meterwell.stores.catalog.versions import Revisions, Versions
    from meterwell.stores.collection.collections import Collections
    from meterwell.stores.collection.downgrades import Downgrades
    from meterwell.stores.collection.payers import Payers
    from meterwell.stores.collection.stripe_meters import Pushes
    from meterwell.stores.invoicing.invoice_terms import InvoiceTermsStore
    from meterwell.stores.invoicing.invoices import Invoices
    from meterwell.stores.invoicing.numbers import NumberRegister, Numbers
    from meterwell.stores.invoicing.settlements import CreditNotes, Payments
    from meterwell.stores.invoicing.tax_filings import Filings
    from meterwell.stores.ledger.accounts import Ledger
    from meterwell.stores.ledger.holds import Holds
    from meterwell.stores.ledger.idempotent_requests import IdempotentRequests
    from meterwell.stores.ledger.open_months import OpenMonths
    from meterwell.stores.ledger.overdue_invoices import OverdueInvoices
    from meterwell.stores.messaging.customer_topics import CustomerTopics
    from meterwell.stores.messaging.email_log import EmailLog
    from meterwell.stores.messaging.email_rate_limit import EmailRateLimit
    from meterwell.stores.messaging.mailer import Mailer
    from meterwell.stores.messaging.operator_topic import OperatorTopic
    from meterwell.stores.messaging.webhook_deliveries import WebhookDeliveries
    from meterwell.stores.messaging.webhook_endpoints import WebhookEndpoints
    from meterwell.stores.messaging.webhook_senders import WebhookSenders
    from meterwell.stores.messaging.webhook_transport import WebhookTransport
    from meterwell.stores.metering.claims import Claims
    from meterwell.stores.metering.corrections import Corrections
    from meterwell.stores.metering.counting import Counting
    from meterwell.stores.metering.heads import Heads, Sequences
    from meterwell.stores.metering.log import Log
    from meterwell.stores.metering.log_usage import LogUsage
    from meterwell.stores.metering.rejections import Rejections
    from meterwell.stores.metering.set_aside import SetAside
    from meterwell.stores.metering.stream import Stream
    from meterwell.stores.metering.tallies import Tallies
    from meterwell.stores.metering.unbilled_events import UnbilledScans
    from meterwell.stores.metering.usage import StoredUsage
    from meterwell.stores.metering.watermarks import Watermarks
    from meterwell.stores.operations.api_keys import Keys
    from meterwell.stores.operations.audit_trail import AuditTrail
    from meterwell.stores.operations.backlog import Backlog
    from meterwell.stores.operations.dead_letters import DeadLetters
    from meterwell.stores.operations.quotas import Quotas
    from meterwell.stores.operations.revocations import Revocations
    from meterwell.stores.operations.schedule_runs import ScheduleRuns
    from meterwell.stores.reconciliation.reconciliations import Reconciliations
    from meterwell.stores.reporting.export_files import ExportFiles
    from meterwell.stores.reporting.exports import Exports
    from meterwell.stores.reporting.overview import Overviews
    from meterwell.stores.reporting.sellers import Sellers
    from meterwell.stores.standing.access import AccessStore
    from meterwell.stores.standing.last_ratings import LastRatings
    from meterwell.stores.standing.preferences import PreferenceStore
    from meterwell.stores.standing.standings import Standings

# botocore's own read timeout is twice the time that the HTTP API waits for an answer.
CLIENT_CONFIG = Config(
    connect_timeout=2,
    read_timeout=5,
    retries={"mode": "standard", "total_max_attempts": 3},
    parameter_validation=False,
    max_pool_connections=CALLS_AT_ONCE,
)


def _load(path: str) -> Any:
    module, _, name = f"meterwell.{path}".rpartition(".")
    return getattr(import_module(module), name)


def _store(store: str, arguments: Callable[[BaseStores], tuple[object, ...]]) -> Any:
    """A store that is made on first use. Its class is named from `meterwell.stores` on."""
    return cached_property(lambda stores: _load(f"stores.{store}")(*arguments(stores)))


def _on_table(table: str, store: str) -> Any:
    return _store(store, lambda stores: (stores.table(table),))


def _at(service: str, name: str, kind: str, store: str) -> Any:
    """A store that needs only a client and the address of one resource."""
    return _store(store, lambda stores: (stores.client(service), stores.address(name, kind)))


def _timed_at(service: str, name: str, kind: str, store: str) -> Any:
    """One that needs the clock too."""
    return _store(store, lambda stores: (stores.client(service), stores.address(name, kind), stores.clock))


def _versions(name: str, kind: str) -> Any:
    return _store(
        "catalog.versions.Versions", lambda stores: (stores.table("catalog"), name, _load(f"catalog.versions.{kind}"))
    )


class BaseStores(Protocol):
    """What every use case has: the clock, transactions, due work, queues and secrets."""

    environment: Mapping[str, str]
    clock: Clock
    client: Callable[[str], Any]
    stage: str
    grace: timedelta
    local: bool = False
    """Only the local runtime sets it, so no setting of a deployment can."""
    calls_at_once: int = CALLS_AT_ONCE
    circuit_breakers: CircuitBreakers = _on_table("books", "aws.circuit_breakers.CircuitBreakers")
    stripe_secret: Secret = _at("secretsmanager", "stripe", "secret", "aws.secrets.Secret")

    def address(self, name: str, kind: str) -> str:
        return self.environment[f"METERWELL_{name}_{kind}".upper()]

    def table(self, name: str) -> Table:
        return Table(self.client("dynamodb"), self.address(name, "table"), self.clock, self.calls_at_once)

    def commit(self, writes: Sequence[Write]) -> None:
        """All or nothing. Raises Conflict if another writer got there first."""
        from meterwell.stores.aws.due_work import announced_in
        from meterwell.stores.aws.notification_sequences import commit_numbered

        if announced_in(writes):
            commit_numbered(self.table("books"), self.clock, writes)
        else:
            commit(self.client("dynamodb"), writes)

    def snapshot(self, *places: Place) -> AbstractContextManager[None]:
        """Read in one call what the block is going to get one by one. `aws/snapshots.py` has the rules."""
        return snapshot(self.client("dynamodb"), places)

    def metrics(self, **counts: int) -> None:
        emit_counts(self.stage, self.clock.now(), **counts)

    @property
    def deployment(self) -> str:
        """Tells this deployment from any other that shares its Stripe account."""
        return self.address("books", "table")

    @cached_property
    def signing_key(self) -> SigningKey:
        from meterwell.stores.aws.secrets import Secret, SigningKey

        return SigningKey(Secret(self.client("secretsmanager"), self.address("signing", "secret")), self.clock)

    @cached_property
    def work(self) -> DueWork:
        from meterwell.stores.aws.due_work import DueWork
        from meterwell.stores.metering.heads import refresh_job

        return DueWork(lambda: self.table("books"), lambda: self.table("usage"), refresh_job)

    @cached_property
    def queues(self) -> Queues:
        from meterwell.stores.aws.queues import Queues

        return Queues(self.client("sqs"), lambda name: self.address(name, "queue"), self.clock, self.calls_at_once)


class AccessStores(BaseStores, Protocol):
    """A refresh stores a customer's access, a change to its profile expires it, and counting reads its headroom."""

    access: AccessStore = _on_table("books", "standing.access.AccessStore")


class CatalogStores(AccessStores, Protocol):
    exchange_rates: ExchangeRates = _on_table("catalog", "catalog.exchange_rates.ExchangeRates")
    settings: SettingsStore = _on_table("catalog", "catalog.settings.SettingsStore")
    revisions: Revisions = _on_table("catalog", "catalog.versions.Revisions")
    profiles: Profiles = _on_table("catalog", "catalog.profiles.Profiles")
    search_index: SearchIndex = _on_table("books", "catalog.search_index.SearchIndex")
    amendments: Amendments = _on_table("catalog", "catalog.amendments.Amendments")
    lanes: Lanes = _on_table("catalog", "catalog.lanes.Lanes")
    meters: Versions[MeterVersion] = _versions("meter", "MeterVersion")
    plans: Versions[PlanVersion] = _versions("plan", "PlanVersion")
    experiments: Versions[ExperimentVersion] = _versions("experiment", "ExperimentVersion")

    def catalog(self) -> Catalog:
        """Make one for each piece of work: it remembers what it has read."""
        from meterwell.catalog.versions import Catalog

        return Catalog(
            self.meters.history,
            self.plans.history,
            self.experiments.history,
            self.exchange_rates.of,
            self.settings.tax_rates,
            self.settings.get,
        )


class MeteringStores(BaseStores, Protocol):
    heads: Heads = _on_table("usage", "metering.heads.Heads")
    log: Log = _on_table("usage", "metering.log.Log")
    claims: Claims = _on_table("claims", "metering.claims.Claims")
    corrections: Corrections = _on_table("books", "metering.corrections.Corrections")
    watermarks: Watermarks = _on_table("usage", "metering.watermarks.Watermarks")
    unbilled_scans: UnbilledScans = _on_table("books", "metering.unbilled_events.UnbilledScans")
    rejections: Rejections = _timed_at("s3", "set_aside", "bucket", "metering.rejections.Rejections")
    set_aside: SetAside = _at("s3", "set_aside", "bucket", "metering.set_aside.SetAside")
    stream: Stream = _timed_at("kinesis", "events", "stream", "metering.stream.Stream")

    def usage(self, customer: str) -> StoredUsage:
        from meterwell.stores.metering.usage import StoredUsage

        return StoredUsage(self.tallies, customer)

    def log_usage(self, customer: str, sequences: Sequences | None = None) -> LogUsage:
        """Usage from the log alone: as of now, or as it stood at some sequences."""
        from meterwell.stores.metering.log_usage import LogUsage

        return LogUsage(self.heads, self.log, customer, sequences)

    @cached_property
    def tallies(self) -> Tallies:
        from meterwell.stores.metering.counters import Counters
        from meterwell.stores.metering.summaries import Summaries
        from meterwell.stores.metering.tallies import Tallies

        table = self.table("usage")
        summaries = Summaries(table, lambda: self.client("s3"), self.address("summaries", "bucket"))
        return Tallies(self.heads, Counters(table), self.log, summaries)

    @cached_property
    def counting(self) -> Counting:
        from meterwell.stores.metering.counters import Counters
        from meterwell.stores.metering.counting import Counting

        return Counting(self.client("dynamodb"), self.claims, Counters(self.table("usage")), self.log, self.heads)


class LedgerStores(BaseStores, Protocol):
    idempotent_requests: IdempotentRequests = _on_table("books", "ledger.idempotent_requests.IdempotentRequests")
    holds: Holds = _on_table("books", "ledger.holds.Holds")
    ledger: Ledger = _on_table("books", "ledger.accounts.Ledger")
    open_months: OpenMonths = _on_table("books", "ledger.open_months.OpenMonths")
    overdue_invoices: OverdueInvoices = _on_table("books", "ledger.overdue_invoices.OverdueInvoices")


class InvoicingStores(BaseStores, Protocol):
    credit_notes: CreditNotes = _on_table("books", "invoicing.settlements.CreditNotes")
    payments: Payments = _on_table("books", "invoicing.settlements.Payments")
    invoice_terms: InvoiceTermsStore = _on_table("books", "invoicing.invoice_terms.InvoiceTermsStore")
    invoices: Invoices = _on_table("books", "invoicing.invoices.Invoices")
    numbers: Numbers = _on_table("books", "invoicing.numbers.Numbers")
    number_register: NumberRegister = _at("s3", "numbers", "bucket", "invoicing.numbers.NumberRegister")
    tax_filings: Filings = _on_table("books", "invoicing.tax_filings.Filings")


class CollectionStores(BaseStores, Protocol):
    collections: Collections = _on_table("books", "collection.collections.Collections")
    downgrades: Downgrades = _on_table("books", "collection.downgrades.Downgrades")
    payers: Payers = _on_table("books", "collection.payers.Payers")
    pushes: Pushes = _on_table("books", "collection.stripe_meters.Pushes")


class StandingStores(AccessStores, Protocol):
    last_ratings: LastRatings = _on_table("books", "standing.last_ratings.LastRatings")
    preferences: PreferenceStore = _on_table("books", "standing.preferences.PreferenceStore")
    standings: Standings = _on_table("books", "standing.standings.Standings")
    recent_access: StaleCache[Access]


class MessagingStores(BaseStores, Protocol):
    email_log: EmailLog = _on_table("books", "messaging.email_log.EmailLog")
    mailer: Mailer = _at("sesv2", "email", "ConfigurationSet", "messaging.mailer.Mailer")
    email_rate_limit: EmailRateLimit = _on_table("books", "messaging.email_rate_limit.EmailRateLimit")
    operator_topic: OperatorTopic = _at("sns", "notifications", "topic", "messaging.operator_topic.OperatorTopic")
    customer_topics: CustomerTopics = _timed_at("sns", "customer", "topics", "messaging.customer_topics.CustomerTopics")
    webhook_deliveries: WebhookDeliveries = _on_table("books", "messaging.webhook_deliveries.WebhookDeliveries")
    webhook_endpoints: WebhookEndpoints = _on_table("books", "messaging.webhook_endpoints.WebhookEndpoints")
    webhook_senders: WebhookSenders = _on_table("books", "messaging.webhook_senders.WebhookSenders")
    webhook_transport: WebhookTransport = _store(
        "messaging.webhook_transport.WebhookTransport", lambda stores: (stores.local,)
    )


class ReportingStores(BaseStores, Protocol):
    exports: Exports = _on_table("books", "reporting.exports.Exports")
    overviews: Overviews = _on_table("books", "reporting.overview.Overviews")
    sellers: Sellers = _on_table("books", "reporting.sellers.Sellers")
    export_files: ExportFiles = _timed_at("s3", "analytics", "bucket", "reporting.export_files.ExportFiles")


class ReconciliationStores(BaseStores, Protocol):
    reconciliations: Reconciliations = _on_table("books", "reconciliation.reconciliations.Reconciliations")


class OperationsStores(BaseStores, Protocol):
    keys: Keys = _on_table("catalog", "operations.api_keys.Keys")
    audit_trail: AuditTrail = _on_table("books", "operations.audit_trail.AuditTrail")
    revocations: Revocations = _on_table("catalog", "operations.revocations.Revocations")
    schedule_runs: ScheduleRuns = _on_table("books", "operations.schedule_runs.ScheduleRuns")
    backlog: Backlog = _store("operations.backlog.Backlog", lambda stores: (stores.client, stores.address))
    quotas: Quotas = _store("operations.quotas.Quotas", lambda stores: (stores.client("lambda"),))
    recent_keys: StaleCache[ApiKey]

    @cached_property
    def dead_letters(self) -> DeadLetters:
        from meterwell.stores.operations.dead_letters import DeadLetters

        return DeadLetters(self.client("sqs"), lambda queue: self.address(queue, "QueueDeadLetters"))


class ConfigurationStores(CatalogStores, LedgerStores, Protocol):
    """For applying a configuration, which depends on what has been invoiced."""


class UsageStores(CatalogStores, MeteringStores, Protocol):
    """For counting and measuring usage."""


class AlertStores(CatalogStores, StandingStores, MessagingStores, Protocol):
    """For a customer's alerts and where they go."""


class MeterPushStores(CatalogStores, MeteringStores, CollectionStores, Protocol):
    """For pushing usage to Stripe's meters."""


class BookkeepingStores(CatalogStores, LedgerStores, InvoicingStores, Protocol):
    """For committing a booking."""


class PaymentStores(CatalogStores, LedgerStores, InvoicingStores, CollectionStores, Protocol):
    """For collecting and refunding."""


class BillingStores(CatalogStores, MeteringStores, LedgerStores, InvoicingStores, Protocol):
    """For reading a customer's books with its usage."""


class ExportStores(MeteringStores, LedgerStores, InvoicingStores, ReportingStores, Protocol):
    """For the analytics export and statements."""


class OverviewStores(BookkeepingStores, ReportingStores, Protocol):
    """For the console's totals."""


class RecoveryStores(CatalogStores, MeteringStores, LedgerStores, OperationsStores, Protocol):
    """For finding and replaying what is stuck."""


class DoctorStores(RecoveryStores, MessagingStores, Protocol):
    """For every check of `doctor`."""


class EmailStores(CatalogStores, LedgerStores, InvoicingStores, CollectionStores, MessagingStores, Protocol):
    """For emailing a customer."""


class ReplayStores(LedgerStores, MessagingStores, Protocol):
    """For replaying a webhook once."""


class ClosingStores(CatalogStores, MeteringStores, LedgerStores, InvoicingStores, ReconciliationStores, Protocol):
    """For issuing an invoice, which is checked first."""


class DunningStores(CatalogStores, MeteringStores, LedgerStores, InvoicingStores, CollectionStores, Protocol):
    """For changing a plan over a debt."""


class RefreshStores(CatalogStores, MeteringStores, LedgerStores, InvoicingStores, StandingStores, Protocol):
    """For working out a standing."""


class VerifyStores(
    CatalogStores, MeteringStores, LedgerStores, InvoicingStores, CollectionStores, ReconciliationStores, Protocol
):
    """For every check, Stripe's included."""


class DailyStores(VerifyStores, ExportStores, Protocol):
    """For the daily checks and the export that follows them."""


class PortalLinkStores(CatalogStores, LedgerStores, OperationsStores, Protocol):
    """For revoking links."""


class ErasureStores(CatalogStores, LedgerStores, StandingStores, MessagingStores, OperationsStores, Protocol):
    """For erasing a customer's contact details."""


class Backend(
    CatalogStores,
    MeteringStores,
    LedgerStores,
    InvoicingStores,
    CollectionStores,
    StandingStores,
    MessagingStores,
    ReportingStores,
    ReconciliationStores,
    OperationsStores,
):
    def __init__(self, environment: Mapping[str, str], clock: Clock, connect: Callable[[str], Any]) -> None:
        self.environment = environment
        self.clock = clock
        self.client: Callable[[str], Any] = cache(lambda name: with_fast_reads(with_fast_transactions(connect(name))))
        self.recent_keys = StaleCache(1000)
        self.recent_access = StaleCache(20_000)
        self.stage = environment["METERWELL_STAGE"]
        self.grace = timedelta(seconds=int(environment["METERWELL_GRACE_SECONDS"]))
