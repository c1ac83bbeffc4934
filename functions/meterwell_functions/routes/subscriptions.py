"""Changing, pausing and cancelling subscriptions."""

from pydantic import Field

from meterwell.base.records import Record
from meterwell.invoicing.amendments import (
    Amended,
    CancelRequest,
    ChangeRequest,
    PauseRequest,
    ResumeRequest,
    WithdrawRequest,
)
from meterwell.services.invoicing.subscription_changes import amend
from meterwell.stores.backend import Backend
from meterwell_functions.web.routing import Router

router = Router()


class Previewing(Record):
    dry_run: bool = Field(default=False, description="Change nothing, and answer with a `preview` of the money.")


@router.post("/v1/subscriptions/{id}/change")
def change_subscription(backend: Backend, id: str, body: ChangeRequest, query: Previewing) -> Amended:
    """Move to another plan, other overrides, another number of seats or another billing day."""
    return amend(backend, id, body, dry_run=query.dry_run)


@router.post("/v1/subscriptions/{id}/cancel")
def cancel_subscription(backend: Backend, id: str, body: CancelRequest, query: Previewing) -> Amended:
    """End a subscription."""
    return amend(backend, id, body, dry_run=query.dry_run)


@router.post("/v1/subscriptions/{id}/pause")
def pause_subscription(backend: Backend, id: str, body: PauseRequest, query: Previewing) -> Amended:
    """Stop a subscription's billing and entitlements until it is resumed."""
    return amend(backend, id, body, dry_run=query.dry_run)


@router.post("/v1/subscriptions/{id}/resume")
def resume_subscription(backend: Backend, id: str, body: ResumeRequest, query: Previewing) -> Amended:
    """End a pause."""
    return amend(backend, id, body, dry_run=query.dry_run)


@router.post("/v1/subscriptions/{id}/withdraw")
def withdraw_amendment(backend: Backend, id: str, body: WithdrawRequest, query: Previewing) -> Amended:
    """Take back a change, pause, resumption or cancellation that has not happened yet."""
    return amend(backend, id, body, dry_run=query.dry_run)
