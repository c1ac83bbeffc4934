"""Price experiments and their results."""

from pydantic import Field

from meterwell.base.records import Page
from meterwell.catalog.versions import ExperimentVersion
from meterwell.reporting.experiments import VariantResult
from meterwell.services.reporting.experiments import experiment_results
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import Paging
from meterwell_functions.web.routing import Router

router = Router()


class Reporting(Paging):
    limit: int = Field(default=1000, ge=1, le=1000, description="How many subscriptions a page adds up.")


@router.get("/v1/experiments")
def list_experiments(backend: Backend, query: Paging) -> Page[ExperimentVersion]:
    """The latest version of each experiment."""
    return backend.experiments.page(query.cursor, query.limit)


@router.get("/v1/experiments/{id}")
def get_experiment(backend: Backend, id: str) -> ExperimentVersion:
    """An experiment's latest version."""
    return backend.catalog().latest_experiment(id)


@router.get("/v1/experiments/{id}/report")
def get_experiment_report(backend: Backend, id: str, query: Reporting) -> Page[VariantResult]:
    """Subscriptions and revenue for each side and currency. If there is a `next`, add up the pages."""
    return experiment_results(backend, id, query.cursor, query.limit)
