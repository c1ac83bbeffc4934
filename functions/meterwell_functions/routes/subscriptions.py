"""Changing and cancelling subscriptions."""

from pydantic import Field

from meterwell.base.records import Record
from meterwell.invoicing.amendments import Amended, CancelRequest, ChangeRequest, WithdrawRequest
from meterwell.services.invoicing.subscription_changes import amend
from meterwell.stores.backend import Backend
from meterwell_functions.web.routing import Router

router = Router()


class Previewing(Record):
    dry_run: bool = Field(default=False, description="Change nothing, and answer with a `preview` of the money.")


@router.post("/v1/subscriptions/{id}/change")
def change_subscription(backend: Backend, id: str, body: ChangeRequest, query: Previewing) -> Amended:
    """Move to another plan, other overrides or another number of seats."""
    return amend(backend, id, body, dry_run=query.dry_run)


@router.post("/v1/subscriptions/{id}/cancel")
def cancel_subscription(backend: Backend, id: str, body: CancelRequest, query: Previewing) -> Amended:
    """End a subscription."""
    return amend(backend, id, body, dry_run=query.dry_run)


@router.post("/v1/subscriptions/{id}/withdraw")
def withdraw_amendment(backend: Backend, id: str, body: WithdrawRequest, query: Previewing) -> Amended:
    """Take back a change or a cancellation that has not happened yet."""
    return amend(backend, id, body, dry_run=query.dry_run)
