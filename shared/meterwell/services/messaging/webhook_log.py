"""Reading the log of webhook deliveries, and replaying what is in it."""

from functools import partial

from meterwell.base.errors import NotAllowed, NotFound
from meterwell.base.records import Page
from meterwell.messaging.webhook_deliveries import LOGGED_FOR, WebhookDelivery, WebhookReplay
from meterwell.messaging.webhook_endpoints import WebhookEndpoint
from meterwell.messaging.webhook_senders import sender_of, senders_of
from meterwell.services.messaging.webhook_dispatch import resume
from meterwell.services.messaging.webhook_endpoints import registered
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import MessagingStores, ReplayStores
from meterwell.stores.ledger.idempotent_requests import Outcome
from meterwell.stores.messaging.webhook_senders import dispatch_job

_REPLAYED_PER_REQUEST = 100


def logged_delivery(stores: MessagingStores, id: str) -> WebhookDelivery:
    delivery = stores.webhook_deliveries.get(id)
    if delivery is None or delivery.created_at + LOGGED_FOR <= stores.clock.now():
        raise NotFound(f"there is no webhook delivery {id!r} of the last {LOGGED_FOR.days} days")
    return delivery


def endpoint_deliveries(
    stores: MessagingStores, id: str, cursor: str | None, limit: int, *, failed: bool
) -> Page[WebhookDelivery]:
    """A deleted endpoint's too."""
    if not stores.webhook_endpoints.deleted(id):
        registered(stores.webhook_endpoints.get(), id)
    return stores.webhook_deliveries.of_endpoint(id, stores.clock.now(), cursor, limit, failed=failed)


def replay_delivery(stores: ReplayStores, id: str, request_id: str | None = None) -> WebhookDelivery:
    """Asking again by its id sends nothing more."""

    def attempt() -> WebhookDelivery:
        delivery = logged_delivery(stores, id)
        asked = (delivery.notification.customer, f"replay#{id}", request_id or "", None)
        if request_id and stores.idempotent_requests.find(*asked):
            return delivery
        enabled_endpoint(stores, delivery.endpoint)
        return _requeue(stores, id, *([stores.idempotent_requests.add(*asked, Outcome())] if request_id else []))

    delivery = retrying(stores.clock, attempt)
    _start(stores, [sender_of(delivery)])
    return delivery


def replay_failures(stores: MessagingStores, endpoint: str, cursor: str | None) -> WebhookReplay:
    enabled_endpoint(stores, endpoint)
    now = stores.clock.now()
    page = stores.webhook_deliveries.of_endpoint(endpoint, now, cursor, _REPLAYED_PER_REQUEST, failed=True)
    for each in page.data:
        retrying(stores.clock, partial(_requeue, stores, each.id))
    _start(stores, senders_of(endpoint))
    return WebhookReplay(replayed=len(page.data), next=page.next)


def enabled_endpoint(stores: MessagingStores, id: str) -> WebhookEndpoint:
    endpoint = registered(stores.webhook_endpoints.get(), id).endpoint
    if endpoint.status != "enabled":
        raise NotAllowed(f"webhook endpoint {id} is disabled; enable it first")
    return endpoint


def _requeue(stores: MessagingStores, id: str, *also: Write) -> WebhookDelivery:
    before, now = logged_delivery(stores, id), stores.clock.now()
    after = before.replayed(now)
    if after != before:
        work = stores.work.schedule(dispatch_job(sender_of(after)), now)
        stores.commit([*stores.webhook_deliveries.change(before, after), work, *also])
    elif also:
        stores.commit(also)
    return after


def _start(stores: MessagingStores, senders: list[str]) -> None:
    resume(stores, senders)
    stores.queues.send(map(dispatch_job, senders))
