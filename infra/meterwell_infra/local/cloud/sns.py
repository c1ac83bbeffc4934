"""Email, SMS and HTTP subscriptions. moto would really POST to a URL, so it is never told of any of them."""

import ipaddress
import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from urllib.parse import urlsplit
from uuid import uuid4

from meterwell.base.clock import Clock
from meterwell.base.errors import NotFound
from meterwell.base.instants import format_instant
from meterwell_infra.local.cloud.clients import Document, shared_client
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.data.rows import Rows

_OUTSIDE = ("email", "email-json", "sms", "http", "https")
_TO_CONFIRM = timedelta(days=2)
_EMAILS_A_SECOND = 10
_MAX_SMS_CHARACTERS = 1600


@dataclass
class _Subscription:
    arn: str
    topic: str
    protocol: str
    address: str
    asked_at: datetime
    confirmed: bool

    @property
    def listed(self) -> Document:
        arn = self.arn if self.confirmed else "PendingConfirmation"
        return {"SubscriptionArn": arn, "TopicArn": self.topic, "Protocol": self.protocol, "Endpoint": self.address}


class Inboxes:
    """Stands for the recipients: what each has been delivered, and the links that it can follow."""

    def __init__(self, clock: Clock, folder: DataFolder | None = None) -> None:
        self._clock, self._lock = clock, threading.RLock()
        self._subscription_rows = Rows(folder, "subscription", _Subscription)
        self._delivery_rows = Rows(folder, "delivery", tuple[datetime, Document])
        self._subscriptions = list(self._subscription_rows.load().values())
        self._delivered = list(self._delivery_rows.load().values())

    def delivered(self, address: str | None = None) -> list[Document]:
        """Oldest first, each with `address`, `channel`, `time`, `subject` and `message`."""
        with self._lock:
            return [each for _, each in self._delivered if address in (None, each["address"])]

    def confirm(self, address: str) -> None:
        """Follow the link in each request to confirm that still works. Raises NotFound if there is none."""
        with self._lock:
            oldest = self._clock.now() - _TO_CONFIRM
            asked = [each for each in self._subscriptions if each.address == address and each.asked_at > oldest]
            if not asked:
                raise NotFound(f"{address!r} has no request to confirm")
            for each in asked:
                each.confirmed = True
                self._subscription_rows.save(each.arn, each)

    def unsubscribe(self, address: str) -> None:
        with self._lock:
            self._remove([each for each in self._subscriptions if each.address == address])

    def call(self, operation: str, params: Document, moto: Callable[[str, Document], Document]) -> Document:
        with self._lock:
            topic = params.get("TopicArn")
            if operation == "Subscribe" and params["Protocol"].lower() in _OUTSIDE:
                moto("GetTopicAttributes", {"TopicArn": topic})
                return self._subscribe(params["TopicArn"], params["Protocol"].lower(), params["Endpoint"])
            own = [each for each in self._subscriptions if each.topic == topic]
            if operation == "DeleteTopic":
                self._remove(own)  # first, so that a kill leaves no subscription without its topic
            reply = moto(operation, params)
            if operation == "ListSubscriptionsByTopic":
                reply["Subscriptions"] = [*reply.get("Subscriptions", ()), *(each.listed for each in own)]
            elif operation == "Publish":
                for each in (each for each in own if each.confirmed):
                    self._deliver(each, params)
            return reply

    def _remove(self, gone: list[_Subscription]) -> None:
        self._subscription_rows.delete(*(each.arn for each in gone))
        self._subscriptions = [each for each in self._subscriptions if each not in gone]

    def _subscribe(self, topic: str, protocol: str, address: str) -> Document:
        if protocol.startswith("http") and _is_internal(urlsplit(address).hostname or ""):
            error = {"Code": "AuthorizationError", "Message": "Not authorized to subscribe internal endpoints"}
            reply = {"Error": error, "ResponseMetadata": {"HTTPStatusCode": 403}}
            raise shared_client("sns").exceptions.AuthorizationErrorException(reply, "Subscribe")
        if not any((each.topic, each.address) == (topic, address) for each in self._subscriptions):
            made = _Subscription(f"{topic}:{uuid4()}", topic, protocol, address, self._clock.now(), protocol == "sms")
            self._subscription_rows.save(made.arn, made)
            self._subscriptions.append(made)
        known = next(each for each in self._subscriptions if (each.topic, each.address) == (topic, address))
        return {"SubscriptionArn": known.arn if known.confirmed else "pending confirmation"}

    def _deliver(self, to: _Subscription, params: Document) -> None:
        if to.protocol == "sms" and len(params["Message"]) > _MAX_SMS_CHARACTERS:
            return  # the topic has taken it, so its sender hears nothing
        now = self._clock.now()
        recent = sum(each["address"] == to.address and now - at < timedelta(seconds=1) for at, each in self._delivered)
        if to.protocol.startswith("email") and recent >= _EMAILS_A_SECOND:
            to.confirmed = False
            self._subscription_rows.save(to.arn, to)
            return
        subject = None if to.protocol == "sms" else params.get("Subject")
        sent = {"address": to.address, "channel": to.protocol, "time": format_instant(now), "subject": subject}
        self._delivered.append((now, sent | {"message": params["Message"]}))
        self._delivery_rows.save(len(self._delivered), self._delivered[-1])


def _is_internal(host: str) -> bool:
    """SNS goes by what a name resolves to. Nothing is resolved here, so `internal` in a name stands for that."""
    try:
        return not ipaddress.ip_address(host).is_global
    except ValueError:
        return host == "localhost" or "internal" in host
