"""Publishes a notification from the outbox: to the operator's topic, and to each webhook endpoint's queue."""

from meterwell.base.notifications import Notification
from meterwell.messaging.webhook_deliveries import WebhookDelivery, new_delivery
from meterwell.messaging.webhook_senders import sender_of
from meterwell.services.messaging.webhook_dispatch import wake
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.backend import MessagingStores


def publish_reads(stores: MessagingStores, job: Job) -> list[Place]:
    return [stores.work.place(job), stores.webhook_endpoints.place()] if job.kind == "notify" else []


def publish(stores: MessagingStores, job: Job) -> None:
    """No endpoint is called here. The outbox item goes last, so whatever a death leaves undone is done later."""
    if (work := stores.work.get(job)) is None:
        return
    registry = stores.webhook_endpoints.get()
    news = work.sequenced(work.payload(Notification))
    now = stores.clock.now()
    if deliveries := [new_delivery(each.id, news, now) for each in registry.endpoints if each.wants(news)]:
        retrying(stores.clock, lambda: _enqueue(stores, deliveries))
        wake(stores, map(sender_of, deliveries))
    stores.operator_topic.publish(news)
    stores.work.settle(work, None)


def _enqueue(stores: MessagingStores, deliveries: list[WebhookDelivery]) -> None:
    log = stores.webhook_deliveries
    if writes := [write for each in log.missing(deliveries) for write in log.add(each)]:
        stores.commit(writes)
