"""The operator's SNS topic."""

from typing import Any

from meterwell.base.notifications import Notification

_FILTERED_IN_AN_ALERT = ("kind", "set_by", "percent")


class OperatorTopic:
    def __init__(self, client: Any, arn: str) -> None:
        self._client, self._arn = client, arn

    def publish(self, notification: Notification) -> None:
        self._client.publish(TopicArn=self._arn, **as_json(notification))


def as_json(notification: Notification) -> dict[str, Any]:
    """What to publish for a program to read."""
    of_alert = _FILTERED_IN_AN_ALERT if notification.type == "alert.triggered" else ()
    attributes = {"type": notification.type, "customer": notification.customer} | {
        name: value for name, value in notification.data.items() if name in of_alert
    }
    return {
        "Subject": f"Meterwell: {notification.type}",
        "Message": notification.model_dump_json(),
        "MessageAttributes": {
            name: {"DataType": "Number" if isinstance(value, int) else "String", "StringValue": str(value)}
            for name, value in attributes.items()
        },
    }
