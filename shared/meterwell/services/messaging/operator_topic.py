"""Publishes a notification from the outbox to the operator's topic."""

from meterwell.base.notifications import Notification
from meterwell.stores.aws.due_work import Work
from meterwell.stores.backend import MessagingStores


def publish(stores: MessagingStores, work: Work) -> None:
    stores.operator_topic.publish(work.payload(Notification))
