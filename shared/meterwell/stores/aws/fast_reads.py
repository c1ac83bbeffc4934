"""Takes the items of a batched read straight from its reply, through botocore's event hooks.

botocore walks every attribute against its model, only to decode the binary ones. With many customers in a batch that is
much of the CPU of counting. Errors, retries and the checksum are still botocore's.
"""

import base64
import json
from typing import Any


def with_fast_reads(client: Any) -> Any:
    """A client of any other service is unaffected."""
    client.meta.events.register("before-parse.dynamodb.BatchGetItem", _take_out, unique_id=f"{__name__}.take_out")
    return client


def _take_out(response_dict: dict[str, Any], customized_response_dict: dict[str, Any], **_: object) -> None:
    if response_dict["status_code"] == 200:
        customized_response_dict |= json.loads(response_dict["body"], object_hook=_decoded)
        response_dict["body"] = b"{}"


def _decoded(value: dict[str, Any]) -> dict[str, Any]:
    """An attribute that is itself named B has an object for its value. No item holds a set of binaries."""
    return {"B": base64.b64decode(value["B"])} if isinstance(value.get("B"), str) else value
