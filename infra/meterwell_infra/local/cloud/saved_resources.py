"""The objects, topics and dead letters that moto holds, copied to the data folder after each call that changes them."""

from dataclasses import dataclass
from typing import Any

from moto.s3.models import s3_backends
from moto.sns.models import sns_backends
from moto.sqs.models import sqs_backends

from meterwell_infra.local.cloud.clients import REGION, Document
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.data.rows import Rows

_WRITES_AN_OBJECT = ("PutObject", "CopyObject", "CompleteMultipartUpload", "DeleteObject")
_CHANGES_A_QUEUE = ("SendMessage", "SendMessageBatch", "DeleteMessage", "DeleteMessageBatch", "PurgeQueue")


@dataclass(frozen=True)
class _Object:
    body: bytes
    metadata: dict[str, str]


@dataclass(frozen=True)
class _Message:
    queue: str
    body: str
    attributes: dict[str, Any]
    sent_ms: int | None


class SavedResources:
    def __init__(self, account_id: str, folder: DataFolder) -> None:
        self._s3, self._sqs = s3_backends[account_id]["aws"], sqs_backends[account_id][REGION]
        self._sns = sns_backends[account_id][REGION]
        self._objects = Rows(folder, "object", _Object)
        self._topics = Rows(folder, "topic", dict[str, str])
        self._messages = Rows(folder, "dead letter", _Message)
        self._saved_ids: dict[str, set[str]] = {}

    def restore(self) -> None:
        for path, stored in self._objects.load().items():
            bucket, _, key = path.partition("/")
            self._s3.put_object(bucket, key, stored.body).set_metadata(stored.metadata)
        for name, attributes in self._topics.load().items():
            self._sns.create_topic(name, attributes)
        for id, each in self._messages.load().items():
            message = self._sqs.send_message(each.queue, each.body, each.attributes)
            message.id, message.sent_timestamp = id, each.sent_ms  # type: ignore[assignment]
            self._saved_ids.setdefault(each.queue, set()).add(id)

    def save(self, operation: str, params: Document) -> None:
        if operation in _WRITES_AN_OBJECT:
            self._save_object(params["Bucket"], params["Key"])
        elif operation == "DeleteObjects":
            for each in params["Delete"]["Objects"]:
                self._save_object(params["Bucket"], each["Key"])
        elif operation == "CreateTopic":
            self._topics.save(params["Name"], params.get("Attributes", {}))
        elif operation == "DeleteTopic":
            self._topics.delete(params["TopicArn"].rpartition(":")[2])
        elif operation in _CHANGES_A_QUEUE:
            self._save_queue(params["QueueUrl"].rpartition("/")[2])

    def _save_object(self, bucket: str, key: str) -> None:
        if held := self._s3.get_object(bucket, key):
            self._objects.save(f"{bucket}/{key}", _Object(held.value, dict(held.metadata)))
        else:
            self._objects.delete(f"{bucket}/{key}")

    def _save_queue(self, name: str) -> None:
        """A queue that has a poller is always empty here: the poller saves its messages."""
        held = {each.id: each for each in self._sqs.queues[name]._messages}
        saved = self._saved_ids.get(name, set())
        for id, each in held.items():
            if id not in saved:
                self._messages.save(id, _Message(name, each.body, dict(each.message_attributes), each.sent_timestamp))
        self._messages.delete(*saved - held.keys())
        self._saved_ids[name] = set(held)
