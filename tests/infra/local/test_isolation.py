import os
import socket
import subprocess
import sys

import pytest
import requests
from botocore.exceptions import ClientError

from meterwell_infra.local import LocalRuntime
from meterwell_infra.topology import CATALOG, NOTIFICATIONS, SET_ASIDE

KEY = {"pk": {"S": "a"}, "sk": {"S": "b"}}

USE_EVERY_SERVICE = """
import sys

def forbid(event, args):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo"):
        print(event, flush=True)
        raise SystemExit(event)

sys.addaudithook(forbid)

from meterwell_infra.local import LocalRuntime
from meterwell_infra.topology import EVENTS, NOTIFICATIONS, SET_ASIDE

with LocalRuntime(stripe=False) as local:
    local.client("kinesis").put_record(StreamName=local.address(EVENTS), PartitionKey="a", Data=b"x")
    local.client("s3").put_object(Bucket=local.address(SET_ASIDE), Key="a/b", Body=b"x")
    local.client("sns").publish(TopicArn=local.address(NOTIFICATIONS), Message="{}")
    print(local.notifications(), local.client("s3").meta.region_name)
"""


def write_everywhere(local):
    local.client("dynamodb").put_item(TableName=local.address(CATALOG), Item=KEY)
    local.client("s3").put_object(Bucket=local.address(SET_ASIDE), Key="a/b", Body=b"kept")
    local.client("sns").publish(TopicArn=local.address(NOTIFICATIONS), Message='{"id": "1"}')


def test_two_runtimes_share_nothing(local, start):
    write_everywhere(local)

    with LocalRuntime(start, stripe=False) as other:
        assert "Item" not in other.client("dynamodb").get_item(TableName=other.address(CATALOG), Key=KEY)
        assert other.client("s3").list_objects_v2(Bucket=other.address(SET_ASIDE))["KeyCount"] == 0
        assert other.notifications() == []


def test_closing_one_runtime_leaves_another_whole(local, start):
    write_everywhere(local)

    with LocalRuntime(start, stripe=False) as other:
        write_everywhere(other)

    assert local.client("dynamodb").get_item(TableName=local.address(CATALOG), Key=KEY)["Item"] == KEY
    assert local.client("s3").get_object(Bucket=local.address(SET_ASIDE), Key="a/b")["Body"].read() == b"kept"
    assert local.notifications() == [{"id": "1"}]


def test_an_error_from_a_service_is_the_one_boto3_models(local):
    s3 = local.client("s3")

    with pytest.raises(s3.exceptions.NoSuchKey):
        s3.get_object(Bucket=local.address(SET_ASIDE), Key="absent")
    with pytest.raises(ClientError, match="ResourceNotFoundException"):
        local.client("kinesis").list_shards(StreamName="absent")


@pytest.mark.usefixtures("local")
def test_requests_is_left_unpatched():
    assert requests.adapters.HTTPAdapter.send.__module__ == "requests.adapters"


def test_no_aws_setting_can_send_a_request_out_of_the_process():
    with socket.create_server(("127.0.0.1", 0)) as ours:
        port = ours.getsockname()[1]
        url = f"http://127.0.0.1:{port}"
        settings = {
            "AWS_PROFILE": "absent",
            "AWS_DEFAULT_REGION": "eu-west-3",
            "AWS_ENDPOINT_URL": url,
            "AWS_ENDPOINT_URL_DYNAMODB": url,
            "AWS_EC2_METADATA_SERVICE_ENDPOINT": url,
            "AWS_DEFAULTS_MODE": "auto",
            "AWS_USE_FIPS_ENDPOINT": "true",
            "AWS_CSM_ENABLED": "true",
            "AWS_CSM_PORT": str(port),
            "HTTPS_PROXY": url,
            "MOTO_ACCOUNT_ID": "999999999999",
        }
        command = [sys.executable, "-c", USE_EVERY_SERVICE]
        result = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=False)

    assert (result.stdout, result.returncode) == ("[{}] us-east-1\n", 0), result.stderr
