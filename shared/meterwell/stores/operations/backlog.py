"""Counts what waits: messages in the queues and their dead-letter queues, and objects in the set-aside bucket."""

from collections.abc import Callable
from typing import Any

from meterwell.stores.aws.queues import QUEUES
from meterwell.stores.metering.set_aside import WAITING
from meterwell.stores.operations.dead_letters import depth_of


class Backlog:
    def __init__(self, client: Callable[[str], Any], address: Callable[[str, str], str]) -> None:
        self._client, self._address = client, address

    def dead_letters(self) -> dict[str, int]:
        """By queue, with those that a redrive holds."""
        return {each: sum(depth_of(self._client("sqs"), self._address(each, "QueueDeadLetters"))) for each in QUEUES}

    def queued(self) -> dict[str, int]:
        """By queue, the messages that no worker has taken."""
        return {each: depth_of(self._client("sqs"), self._address(each, "queue")).visible for each in QUEUES}

    def set_aside(self, limit: int) -> tuple[int, bool]:
        """The number of objects, up to `limit` of each kind, and whether there are more."""
        bucket = self._address("set_aside", "bucket")
        replies = [self._client("s3").list_objects_v2(Bucket=bucket, Prefix=each, MaxKeys=limit) for each in WAITING]
        return sum(each["KeyCount"] for each in replies), any(each["IsTruncated"] for each in replies)
