"""Applying configuration, and reading it back."""

from functools import partial
from typing import Self

from pydantic import Field, model_validator

from meterwell.base.errors import BadInput, Fault
from meterwell.base.records import Instant, Page, Record
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.customers import Alert, Customer
from meterwell.catalog.differences import Applied
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import MeterVersion, PlanVersion
from meterwell.collection.payment_methods import CustomerView
from meterwell.services.catalog.apply import apply_document
from meterwell.services.catalog.lookups import owned_page, owned_row, profile_named
from meterwell.services.collection.payment_methods import customer_view
from meterwell.services.invoicing.retroactive import preview
from meterwell.stores.backend import Backend
from meterwell_functions.documents.locales import customer_locale_faults
from meterwell_functions.documents.logos import logo_faults
from meterwell_functions.routes import credits, exchange, experiments, tax
from meterwell_functions.routes.queries import CustomerPaging, Paging
from meterwell_functions.web.messages import Request
from meterwell_functions.web.read_back import ReadBack
from meterwell_functions.web.routing import Router

router = Router()
read_back = ReadBack(router, credits.router, exchange.router, experiments.router, tax.router)


class Applying(Record):
    dry_run: bool = Field(default=False, description="Say what would change, and change nothing.")
    retroactive_from: Instant | None = Field(
        default=None,
        description="The edited plans and meters also hold for periods that begin at or after it. "
        "The differences are true-ups, which a dry run lists.",
    )
    cursor: str | None = Field(default=None, description="For a retroactive dry run: the `next` of the page before.")
    limit: int = Field(default=1000, ge=1, le=1000, description="The most customers that such a page looks at.")

    @model_validator(mode="after")
    def _only_a_preview_has_pages(self) -> Self:
        if self.cursor and not (self.dry_run and self.retroactive_from):
            raise ValueError("`cursor` is only for the pages of a `dry_run` with `retroactive_from`")
        return self


def _document_faults(configuration: Configuration) -> list[Fault]:
    return [*customer_locale_faults(configuration), *logo_faults(configuration)]


@router.post("/v1/apply", reads=Configuration)
def apply_configuration(backend: Backend, request: Request, query: Applying) -> Applied:
    """Create or update by id, and say what changed. Nothing is deleted."""
    if request.query.get("retroactive_from") == "":  # taken as not given, it would leave the past as it is
        raise BadInput.at("retroactive_from", "must be a time such as 2026-01-01T00:00:00Z, and is empty")
    page = partial(preview, backend, cursor=query.cursor, limit=query.limit, asked_at=backend.clock.now())
    return apply_document(
        backend,
        read_back.document(request.json()),
        _document_faults,
        dry_run=query.dry_run,
        retroactive_from=query.retroactive_from,
        preview=page if query.dry_run and query.retroactive_from else None,
    )


@router.get("/v1/meters")
def list_meters(backend: Backend, query: Paging) -> Page[MeterVersion]:
    """The latest version of each meter."""
    return backend.meters.page(query.cursor, query.limit)


@router.get("/v1/meters/{id}")
def get_meter(backend: Backend, id: str) -> MeterVersion:
    """A meter's latest version."""
    return backend.catalog().latest_meter(id)


@router.get("/v1/meters/{id}/versions")
def list_meter_versions(backend: Backend, id: str, query: Paging) -> Page[MeterVersion]:
    """A meter's versions, oldest first."""
    return backend.meters.history_page(get_meter(backend, id).id, query.cursor, query.limit)


@router.get("/v1/plans")
def list_plans(backend: Backend, query: Paging) -> Page[PlanVersion]:
    """The latest version of each plan."""
    return backend.plans.page(query.cursor, query.limit)


@router.get("/v1/plans/{id}")
def get_plan(backend: Backend, id: str) -> PlanVersion:
    """A plan's latest version."""
    return backend.catalog().latest_plan(id)


@router.get("/v1/plans/{id}/versions")
def list_plan_versions(backend: Backend, id: str, query: Paging) -> Page[PlanVersion]:
    """A plan's versions, oldest first."""
    return backend.plans.history_page(get_plan(backend, id).id, query.cursor, query.limit)


@router.get("/v1/customers")
def list_customers(backend: Backend, query: Paging) -> Page[Customer]:
    """Customers, by id."""
    page = backend.profiles.page(query.cursor, query.limit)
    return Page(data=[profile.customer for profile in page.data], next=page.next)


@router.get("/v1/customers/{id}", "read or customers")
def get_customer(backend: Backend, id: str) -> CustomerView:
    """A customer, by its id or an alias."""
    return customer_view(backend, profile_named(backend, id).customer)


@router.get("/v1/subscriptions")
def list_subscriptions(backend: Backend, query: CustomerPaging) -> Page[Agreement]:
    """Subscriptions, by id."""
    return owned_page(
        backend, "subscriptions", lambda profile: profile.subscriptions, query.customer, query.cursor, query.limit
    )


@router.get("/v1/subscriptions/{id}", "read or customers")
def get_subscription(backend: Backend, id: str) -> Agreement:
    """A subscription."""
    return owned_row(backend, "subscriptions", id, lambda profile: profile.subscriptions)


@router.get("/v1/alerts")
def list_alerts(backend: Backend, query: CustomerPaging) -> Page[Alert]:
    """Alerts, by id."""
    return owned_page(backend, "alerts", lambda profile: profile.alerts, query.customer, query.cursor, query.limit)


@router.get("/v1/alerts/{id}")
def get_alert(backend: Backend, id: str) -> Alert:
    """An alert."""
    return owned_row(backend, "alerts", id, lambda profile: profile.alerts)
