"""Writes a transaction's actions straight into its request, through botocore's event hooks.

They are already in DynamoDB's wire form, yet botocore walks them twice: to copy them, and to look for table ARNs, which
we never use. That is much of the CPU of counting. Signing, retries and the request token are still botocore's.
"""

import base64
import json
from typing import Any

_OPERATION = "dynamodb.TransactWriteItems"
_ACTIONS = "TransactItems"


def with_fast_transactions(client: Any) -> Any:
    """A client of any other service is unaffected."""
    client.meta.events.register(f"provide-client-params.{_OPERATION}", _hold_back, unique_id=f"{__name__}.hold_back")
    client.meta.events.register(f"before-call.{_OPERATION}", _put_in, unique_id=f"{__name__}.put_in")
    return client


def _hold_back(params: dict[str, Any], context: dict[str, Any], **_: object) -> dict[str, Any]:
    """DynamoDB refuses an empty transaction, so if they were never put back the call would fail and not half work."""
    context[_ACTIONS] = params[_ACTIONS]
    return params | {_ACTIONS: []}


def _put_in(params: dict[str, Any], context: dict[str, Any], **_: object) -> None:
    body = json.loads(params["body"]) | {_ACTIONS: context[_ACTIONS]}
    params["body"] = json.dumps(
        body, separators=(",", ":"), check_circular=False, default=lambda data: base64.b64encode(data).decode()
    ).encode()
