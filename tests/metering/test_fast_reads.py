import pytest

from bench import stubs
from meterwell.stores.aws.fast_reads import with_fast_reads

KEYS = {"usage": {"Keys": [{"pk": {"S": "a"}}], "ConsistentRead": True}}
ITEM = {"pk": {"S": "é"}, "rows": {"B": "AP8="}, "B": {"S": "AP8="}, "in": {"M": {"B": {"B": ""}, "n": {"N": "1.10"}}}}


def test_a_batch_is_read_just_as_botocore_would_read_it():
    def answer(operation, body):
        return 200, {"Responses": {"usage": [ITEM]}, "UnprocessedKeys": KEYS}

    plain, fast = stubs.client("dynamodb", answer), with_fast_reads(stubs.client("dynamodb", answer))
    reply = fast.batch_get_item(RequestItems=KEYS)
    assert reply == plain.batch_get_item(RequestItems=KEYS)
    assert reply["Responses"]["usage"][0]["rows"] == {"B": b"\x00\xff"}


def test_an_error_is_still_raised_by_its_name():
    fast = with_fast_reads(stubs.client("dynamodb", lambda *_: (400, {"__type": "ResourceNotFoundException"})))
    with pytest.raises(fast.exceptions.ResourceNotFoundException):
        fast.batch_get_item(RequestItems=KEYS)
