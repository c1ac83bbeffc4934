"""Names the request on every line that an invocation logs."""

from contextlib import AbstractContextManager

from meterwell.base.telemetry import log_fields


def traced(event: object, context: object) -> AbstractContextManager[None]:
    """`request_id` is API Gateway's where there is one, so that it matches the access log, and otherwise Lambda's."""
    invocation_id = getattr(context, "aws_request_id", None)
    match event:
        case {"requestContext": {"requestId": str(request_id)}}:
            return log_fields(afresh=True, request_id=request_id, invocation_id=invocation_id)
    return log_fields(afresh=True, request_id=invocation_id)
