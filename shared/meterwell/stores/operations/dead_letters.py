"""The messages in the dead-letter queues."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from meterwell.base.errors import Unavailable
from meterwell.stores.aws.table import batches

_HIDDEN_SECONDS = 30
"""Longer than the request that holds a letter can last."""


class DeadLetter(NamedTuple):
    id: str
    body: str
    handle: str


class Depth(NamedTuple):
    """SQS's counts are approximate, and may lag by a minute."""

    visible: int
    hidden: int


def depth_of(client: Any, url: str) -> Depth:
    names = ["ApproximateNumberOfMessages", "ApproximateNumberOfMessagesNotVisible"]
    counts = client.get_queue_attributes(QueueUrl=url, AttributeNames=names)["Attributes"]
    return Depth(*(int(counts[name]) for name in names))


class DeadLetters:
    def __init__(self, client: Any, url_of: Callable[[str], str]) -> None:
        self._client, self._url_of = client, url_of

    def depth(self, queue: str) -> Depth:
        return depth_of(self._client, self._url_of(queue))

    def take(self, queue: str, most: int) -> list[DeadLetter]:
        """Up to ten, which come back unless they are removed. Without a wait, SQS asks only some of its servers."""
        reply = self._client.receive_message(
            QueueUrl=self._url_of(queue),
            MaxNumberOfMessages=min(most, 10),
            VisibilityTimeout=_HIDDEN_SECONDS,
            WaitTimeSeconds=1,
        )
        return [
            DeadLetter(each["MessageId"], each["Body"], each["ReceiptHandle"]) for each in reply.get("Messages", [])
        ]

    def remove(self, queue: str, letters: Sequence[DeadLetter]) -> None:
        self._for_each(self._client.delete_message_batch, queue, letters)

    def put_back(self, queue: str, letters: Sequence[DeadLetter]) -> None:
        self._for_each(self._client.change_message_visibility_batch, queue, letters, VisibilityTimeout=0)

    def _for_each(self, call: Callable[..., Any], queue: str, letters: Sequence[DeadLetter], **change: int) -> None:
        for batch in batches(letters, 10):
            entries = [{"Id": str(i), "ReceiptHandle": each.handle, **change} for i, each in enumerate(batch)]
            if failed := call(QueueUrl=self._url_of(queue), Entries=entries).get("Failed"):
                raise Unavailable(f"the dead-letter queue of {queue} refused {len(failed)} changes: {failed[0]}")
