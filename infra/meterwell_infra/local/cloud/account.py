"""One account's services, isolated from every other account in the process."""

import itertools
import threading
from collections.abc import Callable
from functools import partial
from secrets import randbelow
from typing import Any

from botocore.awsrequest import AWSPreparedRequest
from moto.core.base_backend import AccountSpecificBackend, BackendDict, backend_lock
from moto.core.exceptions import HTTPException  # type: ignore[attr-defined]
from moto.core.model_instances import model_data
from moto.core.request import normalize_request
from moto.kinesis.models import kinesis_backends
from moto.kinesis.responses import KinesisResponse
from moto.s3.models import s3_backends
from moto.s3.responses import S3Response
from moto.secretsmanager.responses import SecretsManagerResponse
from moto.sns.responses import SNSResponse
from moto.sqs.models import Message, sqs_backends
from moto.sqs.responses import SQSResponse

from meterwell.base.clock import Clock
from meterwell_infra.local.cloud import clients
from meterwell_infra.local.cloud.clients import REGION, Answer, Document
from meterwell_infra.local.cloud.dynamodb.endpoint import DynamoDB
from meterwell_infra.local.cloud.kinesis import Opened, StreamRecord, watch_shards
from meterwell_infra.local.cloud.limits import check_limits
from meterwell_infra.local.cloud.saved_resources import SavedResources
from meterwell_infra.local.cloud.ses import Ses
from meterwell_infra.local.cloud.sns import Inboxes
from meterwell_infra.local.cloud.sqs import QueueMessage, read_message
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.data.rows import Rows

_RESPONDERS: dict[str, Callable[[], Any]] = {
    "kinesis": KinesisResponse,
    "s3": S3Response,
    "secretsmanager": SecretsManagerResponse,
    "sns": SNSResponse,
    "sqs": SQSResponse,
}
_account_ids = itertools.count(100_000_000_001)

# moto lists regions through a default session, which fails if AWS_PROFILE names a profile that is not there.
AccountSpecificBackend.get_session = staticmethod(clients.session)  # type: ignore[assignment]


def _lasting_id() -> str:
    return str(2 * 10**11 + randbelow(10**11))


class Account:
    """moto is not thread-safe, so an account answers one request at a time."""

    def __init__(self, clock: Clock, folder: DataFolder | None = None) -> None:
        self.folder = folder
        # Stored names and ARNs hold the id, so a folder has its own, outside the range of the temporary ones.
        self.id = Rows(folder, "account", str).setdefault("id", _lasting_id) if folder else str(next(_account_ids))
        self._saved: SavedResources | None = None
        self._clock = clock
        self._lock = threading.RLock()
        self._dynamodb = DynamoDB(self.id, clock, folder)
        self.index_lag = self._dynamodb.index_lag
        self.inboxes = Inboxes(clock, folder)
        self.ses = Ses(self.id, clock, folder)

    def restore(self) -> None:
        """Fill the resources that have been made from the data folder, and save their changes from now on."""
        if self.folder:
            self._dynamodb.restore()
            self._saved = SavedResources(self.id, self.folder)
            self._saved.restore()

    def client(self, service: str) -> Any:
        """A boto3 client that may do anything."""
        return clients.connect(service, partial(self.call, service))

    def call(self, service: str, operation: str, params: Document) -> Document:
        if service == "dynamodb":
            return clients.send_json(service, operation, params, self._answer_dynamodb)
        if service == "sesv2":
            return self.ses.call(operation, params)
        if (service, operation) == ("lambda", "GetAccountSettings"):
            return {"AccountLimit": dict.fromkeys(("ConcurrentExecutions", "UnreservedConcurrentExecutions"), 1000)}
        check_limits(service, operation, params)
        moto = partial(self._send, service)
        return self.inboxes.call(operation, params, moto) if service == "sns" else moto(operation, params)

    def arn(self, service: str, resource: str) -> str:
        return f"arn:aws:{service}:{REGION}:{self.id}:{resource}"

    def on_record(self, stream_name: str, opened: Opened, receive: Callable[[StreamRecord], None]) -> None:
        """Pass on each shard that the stream has or gains, and each record that it takes from now on."""
        watch_shards(kinesis_backends[self.id][REGION].streams[stream_name], self._clock, opened, receive, self.folder)

    def on_message(self, queue_name: str, receive: Callable[[QueueMessage], None]) -> None:
        """Take each message as it is sent, as a waiting poller does. The queue stays empty, and so stays fast."""

        def add_message(message: Message) -> None:
            receive(read_message(message, self._clock.now()))

        sqs_backends[self.id][REGION].queues[queue_name].add_message = add_message  # type: ignore[method-assign]

    def close(self) -> None:
        """Free all that the account holds. moto's own reset would empty every account."""
        with self._lock, backend_lock:
            for bucket in s3_backends[self.id]["aws"].buckets.values():
                s3_backends.bucket_accounts.pop(bucket.name, None)
                for key in bucket.keys.values():
                    key.dispose()
            for backends in BackendDict._instances:  # type: ignore[misc]
                backends.pop(self.id, None)
            for service in (*_RESPONDERS, "cloudwatch", "dynamodb", "iam"):
                for model in model_data[service].values():
                    model.instances_tracked.clear()  # type: ignore[attr-defined]

    def _send(self, service: str, operation: str, params: Document) -> Document:
        def answer(request: AWSPreparedRequest) -> Answer:
            with self._lock:
                reply = self._ask_moto(service, request)
                if self._saved and reply.status < 300:
                    self._saved.save(operation, params)
                return reply

        return clients.send(service, operation, params, answer)

    def _answer_dynamodb(self, operation: str, body: bytes) -> Answer:
        with self._lock:
            return self._dynamodb.answer(operation, body)

    def _ask_moto(self, service: str, prepared: AWSPreparedRequest) -> Answer:
        if service not in _RESPONDERS:
            raise NotImplementedError(f"the local runtime has no {service} service")
        responder = _RESPONDERS[service]()
        responder.get_current_account = lambda: self.id
        request = normalize_request(prepared)
        if service != "s3":
            respond = responder._dispatch
        else:
            respond = responder.key_response if "/" in request.path.strip("/") else responder.bucket_response
        try:
            status, headers, body = respond(request, request.raw_url, request.headers)
        except HTTPException as error:
            status, headers, body = error.code, error.get_headers(), error.get_body()
        return Answer(status, dict(headers), body.encode() if isinstance(body, str) else body)
