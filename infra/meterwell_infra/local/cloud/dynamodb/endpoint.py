"""DynamoDB's wire protocol. It is plain JSON, and moto's general routing and parsing would cost more than the call."""

import base64
import hashlib
import json
from collections import OrderedDict
from datetime import datetime, timedelta
from typing import Any

from botocore import xform_name
from moto.core.exceptions import JsonRESTError, ServiceException
from moto.dynamodb.exceptions import ERROR_TYPE_PREFIX
from moto.dynamodb.models import DynamoDBBackend
from moto.dynamodb.models.dynamo_type import Item
from moto.dynamodb.models.utilities import dynamo_json_dump
from moto.dynamodb.responses import DynamoHandler

from meterwell.base.clock import Clock
from meterwell_infra.local.cloud.clients import REGION, Answer, Document
from meterwell_infra.local.cloud.dynamodb.backend import ExactBackend
from meterwell_infra.local.cloud.dynamodb.limits import check_request
from meterwell_infra.local.cloud.dynamodb.numbers import canonical
from meterwell_infra.local.cloud.dynamodb.saved_items import restore_items, save_items
from meterwell_infra.local.cloud.dynamodb.table import IndexedTable
from meterwell_infra.local.cloud.dynamodb.transaction import transact
from meterwell_infra.local.data.folder import DataFolder

TOKEN_LIFE = timedelta(minutes=10)


class DynamoDB:
    def __init__(self, account_id: str, clock: Clock, folder: DataFolder | None = None) -> None:
        self._folder = folder
        self._saved: list[IndexedTable] = []
        self._backend = ExactBackend(REGION, account_id)
        self.index_lag = self._backend.index_lag
        self._clock = clock
        self._tokens: OrderedDict[str, tuple[datetime, bytes]] = OrderedDict()

    def restore(self) -> None:
        """Fill the tables that have been made, and save their changes from now on."""
        if self._folder:
            self._saved = [each for each in self._backend.tables.values() if isinstance(each, IndexedTable)]
            for table in self._saved:
                restore_items(self._folder, table, _read_value)

    def answer(self, operation: str, request: bytes) -> Answer:
        try:
            params = json.loads(request, object_hook=_read_value)
            status, body = 200, dynamo_json_dump(self._perform(operation, params) or {})
        except JsonRESTError as error:
            status, body = 400, error.description
        except ServiceException as error:
            status, body = 400, json.dumps({"__type": error.code, "message": error.message})
        finally:
            if self._folder:
                save_items(self._folder, self._saved)
            # moto keeps every item that it ever made or copied, for a dashboard.
            Item.instances_tracked.clear()  # type: ignore[attr-defined]
        return Answer(status, {"Content-Type": "application/x-amz-json-1.0"}, body.encode())

    def _perform(self, operation: str, params: Document) -> object:
        check_request(self._backend.tables, operation, params)
        if operation == "TransactWriteItems":
            self._transact_once(params["ClientRequestToken"], params["TransactItems"])
            return {}
        return getattr(_Handler(self._backend, params), xform_name(operation))().result

    def _transact_once(self, token: str, entries: list[Document]) -> None:
        """botocore makes up a token for a call that has none."""
        now = self._clock.now()
        while self._tokens and next(iter(self._tokens.values()))[0] <= now:
            self._tokens.popitem(last=False)
        digest = hashlib.sha256(json.dumps(entries, sort_keys=True, default=bytes.hex).encode()).digest()
        if token not in self._tokens:
            transact(self._backend, entries)
            self._tokens[token] = (now + TOKEN_LIFE, digest)
        elif self._tokens[token][1] != digest:
            raise JsonRESTError(
                f"{ERROR_TYPE_PREFIX}IdempotentParameterMismatchException",
                "The request uses the same client token as a previous, but non-identical request",
            )


class _Handler(DynamoHandler):
    def __init__(self, backend: DynamoDBBackend, params: Document) -> None:
        super().__init__()
        self._backend = backend
        self.body = self.params = params
        self.uri_match = {}
        self.current_account, self.region = backend.account_id, backend.region_name

    @property
    def dynamodb_backend(self) -> DynamoDBBackend:
        return self._backend


def _read_value(node: dict[str, Any]) -> dict[str, Any]:
    """An attribute that happens to be named N or B holds an object, so it is never mistaken for a value."""
    if len(node) == 1:
        [(kind, value)] = node.items()
        if kind in ("N", "B") and isinstance(value, str):
            return {kind: canonical(value) if kind == "N" else base64.b64decode(value)}
        if kind in ("NS", "BS") and isinstance(value, list):
            return {kind: [canonical(member) if kind == "NS" else base64.b64decode(member) for member in value]}
    return node
