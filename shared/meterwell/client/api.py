"""A typed call for each route."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Literal
from uuid import uuid4

from meterwell.base.errors import BadInput
from meterwell.base.records import Page, Record
from meterwell.base.redaction import redacted
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.customers import Alert, Customer
from meterwell.catalog.differences import Applied
from meterwell.catalog.exchange import ExchangeRate
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import ExperimentVersion, MeterVersion, PlanVersion
from meterwell.client.catalog import CatalogCalls
from meterwell.client.collection import CollectionCalls
from meterwell.client.corrections import CorrectionCalls
from meterwell.client.documents import DocumentCalls
from meterwell.client.emails import EmailCalls
from meterwell.client.invoices import InvoiceCalls
from meterwell.client.operations import OperationsCalls
from meterwell.client.paths import between, flag, only, part
from meterwell.client.reporting import ReportingCalls
from meterwell.client.signup import SignupCalls
from meterwell.client.standing import StandingCalls
from meterwell.client.usage import UsageClient
from meterwell.client.webhooks import WebhookCalls
from meterwell.collection.payment_methods import CustomerView
from meterwell.invoicing.amendments import Amended
from meterwell.ledger.accounts import Hold
from meterwell.metering.responses import MeasuredUsage, RejectedBatch
from meterwell.operations.api_keys import AdminChange, ApiKey, NewApiKey, Scope, hash_secret, key_id
from meterwell.reporting.experiments import VariantResult, by_variant
from meterwell.simulation.comparison import CustomerComparison
from meterwell.standing.period_costs import Standing


class Health(Record):
    status: str


class Client(
    UsageClient,
    SignupCalls,
    DocumentCalls,
    CollectionCalls,
    EmailCalls,
    StandingCalls,
    CorrectionCalls,
    OperationsCalls,
    WebhookCalls,
    ReportingCalls,
    InvoiceCalls,
    CatalogCalls,
):
    def health(self) -> Health:
        return self.call(Health, "GET", "/v1/health")

    def rejected(self) -> Iterator[RejectedBatch]:
        return self.rows(Page[RejectedBatch], "/v1/rejected", {"limit": "20"})

    def apply(
        self,
        configuration: Configuration | Mapping[str, object],
        *,
        dry_run: bool = False,
        retroactive_from: datetime | None = None,
    ) -> Applied:
        """With `retroactive_from`, a dry run asks for every page, and has each customer's difference in `true_ups`."""
        query = {**flag("dry_run", dry_run)}
        query |= {"retroactive_from": retroactive_from.isoformat()} if retroactive_from else {}
        applied = self.call(Applied, "POST", "/v1/apply", query, configuration)
        while applied.next:
            page = self.call(Applied, "POST", "/v1/apply", query | {"cursor": applied.next}, configuration)
            applied = applied.but(true_ups=(*(applied.true_ups or ()), *(page.true_ups or ())), next=page.next)
        return applied

    def backtest(
        self,
        configuration: Configuration | Mapping[str, object],
        start: datetime,
        end: datetime,
        *,
        plan: str | None = None,
        instead_of: str | None = None,
        customer: str | None = None,
        invoices: bool = False,
    ) -> Iterator[CustomerComparison]:
        """Each customer's revenue as configured and as proposed. Nothing is applied."""
        query = {"from": start.isoformat(), "to": end.isoformat(), "plan": plan, "instead_of": instead_of}
        query |= {**only(customer), **flag("invoices", invoices)}
        while True:
            page = self.call(Page[CustomerComparison], "POST", "/v1/backtest", query, configuration)
            yield from page.data
            if not page.next:
                return
            query["cursor"] = page.next

    def usage(self, customer: str, meter: str, start: datetime, end: datetime) -> MeasuredUsage:
        query = {"meter": meter, "from": start.isoformat(), "to": end.isoformat()}
        return self.call(MeasuredUsage, "GET", f"/v1/customers/{part(customer)}/usage", query)

    def standing(self, customer: str) -> Standing:
        return self.call(Standing, "GET", f"/v1/customers/{part(customer)}/standing")

    def meters(self) -> Iterator[MeterVersion]:
        return self.rows(Page[MeterVersion], "/v1/meters")

    def meter(self, id: str) -> MeterVersion:
        return self.call(MeterVersion, "GET", f"/v1/meters/{part(id)}")

    def meter_versions(self, id: str) -> Iterator[MeterVersion]:
        return self.rows(Page[MeterVersion], f"/v1/meters/{part(id)}/versions")

    def plan_versions(self, id: str) -> Iterator[PlanVersion]:
        return self.rows(Page[PlanVersion], f"/v1/plans/{part(id)}/versions")

    def plans(self) -> Iterator[PlanVersion]:
        return self.rows(Page[PlanVersion], "/v1/plans")

    def plan(self, id: str) -> PlanVersion:
        return self.call(PlanVersion, "GET", f"/v1/plans/{part(id)}")

    def customers(self) -> Iterator[Customer]:
        return self.rows(Page[Customer], "/v1/customers")

    def customer(self, id: str) -> CustomerView:
        return self.call(CustomerView, "GET", f"/v1/customers/{part(id)}")

    def subscriptions(self, customer: str | None = None) -> Iterator[Agreement]:
        return self.rows(Page[Agreement], "/v1/subscriptions", only(customer))

    def subscription(self, id: str) -> Agreement:
        return self.call(Agreement, "GET", f"/v1/subscriptions/{part(id)}")

    def change_subscription(
        self,
        id: str,
        *,
        plan: str | None = None,
        seats: int | None = None,
        overrides: Mapping[str, object] | None = None,
        anchor: datetime | None = None,
        when: Literal["now", "period_end", "term_end"] | None = None,
        at: datetime | None = None,
        prorate: bool = True,
        invoice_now: bool = False,
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Amended:
        """Now, unless `when` or `at` says otherwise. A dry run changes nothing, and answers with a `preview`."""
        terms = {"plan": plan, "seats": seats, "overrides": overrides, "anchor": anchor}
        body = {**terms, "when": when, "at": at, "prorate": prorate, "invoice_now": invoice_now}
        return self._amend(id, "change", body, request_id, dry_run)

    def cancel_subscription(
        self,
        id: str,
        *,
        when: Literal["now", "period_end", "term_end"] | None = None,
        at: datetime | None = None,
        prorate: bool | None = None,
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Amended:
        return self._amend(id, "cancel", {"when": when, "at": at, "prorate": prorate}, request_id, dry_run)

    def pause_subscription(
        self,
        id: str,
        *,
        when: Literal["now", "period_end", "term_end"] | None = None,
        at: datetime | None = None,
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Amended:
        return self._amend(id, "pause", {"when": when, "at": at}, request_id, dry_run)

    def resume_subscription(
        self,
        id: str,
        *,
        when: Literal["now", "period_end"] | None = None,
        at: datetime | None = None,
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Amended:
        return self._amend(id, "resume", {"when": when, "at": at}, request_id, dry_run)

    def withdraw(
        self,
        id: str,
        *,
        change: datetime | None = None,
        cancellation: bool = False,
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Amended:
        """Take back a subscription's change, pause or resumption at an instant, or its cancellation."""
        return self._amend(id, "withdraw", {"change": change, "cancellation": cancellation}, request_id, dry_run)

    def _amend(
        self, id: str, action: str, body: Mapping[str, object], request_id: str | None, dry_run: bool
    ) -> Amended:
        """It always has an id, so that trying again after a lost answer is safe."""
        named = {**body, "id": uuid4().hex if request_id is None else request_id}
        return self.call(Amended, "POST", f"/v1/subscriptions/{part(id)}/{action}", flag("dry_run", dry_run), named)

    def experiments(self) -> Iterator[ExperimentVersion]:
        return self.rows(Page[ExperimentVersion], "/v1/experiments")

    def experiment(self, id: str) -> ExperimentVersion:
        return self.call(ExperimentVersion, "GET", f"/v1/experiments/{part(id)}")

    def experiment_report(self, id: str) -> list[VariantResult]:
        """Every page, added up."""
        return by_variant(self.rows(Page[VariantResult], f"/v1/experiments/{part(id)}/report"))

    def exchange_rates(self) -> Iterator[ExchangeRate]:
        return self.rows(Page[ExchangeRate], "/v1/exchange_rates")

    def holds(self, customer: str | None = None) -> Iterator[Hold]:
        return self.rows(Page[Hold], "/v1/holds", only(customer))

    def alerts(self, customer: str | None = None) -> Iterator[Alert]:
        return self.rows(Page[Alert], "/v1/alerts", only(customer))

    def alert(self, id: str) -> Alert:
        return self.call(Alert, "GET", f"/v1/alerts/{part(id)}")

    def api_keys(self) -> Iterator[ApiKey]:
        return self.rows(Page[ApiKey], "/v1/keys")

    def admin_changes(self, start: datetime | None = None, end: datetime | None = None) -> Iterator[AdminChange]:
        return self.rows(Page[AdminChange], "/v1/audit", {"limit": "100", **between(start, end)})

    def create_key(self, name: str, scopes: Iterable[Scope]) -> NewApiKey:
        return self.call(NewApiKey, "POST", "/v1/keys", body={"name": name, "scopes": list(scopes)}, keyed=True)

    def revoke_key(self, id: str) -> ApiKey:
        if redacted(id) != id:  # in a path it would reach the access log
            raise BadInput.at("id", f"that is a secret; if it is a key's, its id is {key_id(hash_secret(id))}")
        return self.call(ApiKey, "DELETE", f"/v1/keys/{part(id)}")
