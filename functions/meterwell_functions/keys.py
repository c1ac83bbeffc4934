"""Makes an admin key. It has no trigger: IAM decides who may invoke it."""

from typing import Any

from meterwell.base.records import Record
from meterwell.base.validation import validated
from meterwell.catalog.fields import Text
from meterwell.services.operations.api_keys import create_key
from meterwell.services.operations.audit_trail import begin_change, end_change
from meterwell_functions.tracing import traced
from meterwell_functions.wiring import Context, current_backend


class _Wanted(Record):
    name: Text = "admin"
    secret: Text | None = None


def handler(event: dict[str, Any], context: Context) -> dict[str, Any]:
    wanted, backend = validated(_Wanted, event), current_backend()
    with traced(None, context):
        change = begin_change(backend, None, "INVOKE keys", wanted.model_dump_json(include={"name"}).encode())
        key = create_key(backend, wanted.name, ("admin",), wanted.secret)
        end_change(backend, change, 201)
    return key.model_dump(mode="json")
