"""Checking an entitlement."""

from meterwell.services.operations.api_keys import authenticate_or_recall
from meterwell.services.standing.entitlements import check
from meterwell.standing.entitlements import Decision
from meterwell.stores.backend import Backend
from meterwell_functions.web.routing import Router

router = Router(authenticate=authenticate_or_recall)


@router.get("/v1/customers/{id}/entitlements/{feature}", "check")
def check_entitlement(backend: Backend, id: str, feature: str) -> Decision:
    """Whether the customer may use a feature now. A denial is a 200 too, with its reason."""
    return check(backend, id, feature)
