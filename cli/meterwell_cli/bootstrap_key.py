"""Asks a deployment's `keys` function for an admin key, under the user's own AWS identity."""

import json

import boto3
from botocore.config import Config
from botocore.exceptions import (
    BotoCoreError,
    ClientError,
    NoCredentialsError,
    NoRegionError,
    ParamValidationError,
    PartialCredentialsError,
    ProfileNotFound,
)

from meterwell.base.errors import BadInput, MeterwellError
from meterwell.operations.api_keys import NewApiKey

# A repeat after a lost answer would leave a live admin key that nobody holds.
_ONCE = Config(retries={"total_max_attempts": 1}, connect_timeout=10)


def invoke_keys_function(function: str, name: str, profile: str | None, region: str | None) -> NewApiKey:
    try:
        client = boto3.Session(profile_name=profile, region_name=region).client("lambda", config=_ONCE)
        answer = client.invoke(FunctionName=function, Payload=json.dumps({"name": name}))
        payload = answer["Payload"].read().decode(errors="replace")
    except (BotoCoreError, ClientError, ValueError) as error:
        raise _explained(error, function) from None
    if "FunctionError" in answer:
        raise MeterwellError(f"{function} failed: {payload[:300]}")
    try:
        return NewApiKey.model_validate_json(payload, extra="ignore")
    except ValueError:
        raise BadInput.at(
            "--function", f"{function} ran but gave no key; use the MeterwellKeysFunction output"
        ) from None


def _explained(error: Exception, function: str) -> MeterwellError:
    match error:
        case NoRegionError():
            return BadInput.at("", "no AWS region is set; pass --region or set AWS_DEFAULT_REGION")
        case NoCredentialsError():
            return BadInput.at("", "no AWS credentials were found; sign in, or pass --profile")
        case ProfileNotFound() | PartialCredentialsError() | ParamValidationError() | ValueError():
            return BadInput.at("", " ".join(str(error).split()))
        case ClientError() if error.response.get("Error", {}).get("Code") == "ResourceNotFoundException":
            return BadInput.at("--function", f"there is no function {function!r} in this account and region")
    return MeterwellError(f"cannot invoke {function}: {error}")
