import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from botocore.exceptions import ClientError

from meterwell_infra.local.clock import ManualClock
from meterwell_infra.local.cloud.account import Account
from meterwell_infra.local.deployment import Deployment
from meterwell_infra.settings import Settings
from meterwell_infra.specs import Index, Table

THINGS = Table("things", indexes=(Index("by_group", "group_pk", "group_sk"),))
NAME = "meterwell-dev-things"


@pytest.fixture
def clock(start):
    return ManualClock(start)


@pytest.fixture
def db(clock):
    account = Account(clock)
    Deployment(account, Settings(), [THINGS])
    yield account.client("dynamodb")
    account.close()


@pytest.fixture
def frequent_thread_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def key(pk, sk="-"):
    return {"pk": {"S": pk}, "sk": {"S": sk}}


def grouped(group):
    return {"group_pk": {"S": group}, "group_sk": {"S": "-"}}


def put(pk, sk="-", **attributes):
    return {"Put": {"TableName": NAME, "Item": key(pk, sk) | attributes}}


def claim(pk, **request):
    return {"Put": {**put(pk)["Put"], "ConditionExpression": "attribute_not_exists(pk)", **request}}


def update(pk, expression, **values):
    request = {"TableName": NAME, "Key": key(pk), "UpdateExpression": expression}
    if values:
        request["ExpressionAttributeValues"] = {f":{name}": value for name, value in values.items()}
    return {"Update": request}


def add(pk, amount):
    return update(pk, "ADD n :n", n={"N": amount})


def delete(pk):
    return {"Delete": {"TableName": NAME, "Key": key(pk)}}


def transact(db, *actions, **request):
    db.transact_write_items(TransactItems=list(actions), **request)


def get(db, pk):
    return db.get_item(TableName=NAME, Key=key(pk)).get("Item")


def query(db, pk, **request):
    name = "group_pk" if "IndexName" in request else "pk"
    values = {":pk": {"S": pk}}
    return db.query(TableName=NAME, KeyConditionExpression=f"{name} = :pk", ExpressionAttributeValues=values, **request)


def members(db, group):
    return [item["pk"]["S"] for item in query(db, group, IndexName="by_group")["Items"]]


def reasons(caught):
    return [reason["Code"] for reason in caught.value.response["CancellationReasons"]]


def python_calls(action):
    """A measure of work that, unlike time, is the same on every run."""
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        action()
    finally:
        sys.setprofile(None)
    return calls


@pytest.mark.usefixtures("frequent_thread_switches")
def test_concurrent_additions_are_all_counted(db):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: db.update_item(**add("counter", "1")["Update"]), range(200)))

    assert get(db, "counter")["n"] == {"N": "200"}


@pytest.mark.usefixtures("frequent_thread_switches")
def test_a_contested_transaction_has_one_winner(db):
    def contest(attempt):
        try:
            transact(db, add("wins", "1"), claim(f"prize-{attempt // 8}"))
        except db.exceptions.TransactionCanceledException:
            return False
        return True

    with ThreadPoolExecutor(8) as pool:
        winners = sum(pool.map(contest, range(120)))

    assert (winners, get(db, "wins")["n"]) == (15, {"N": "15"})


@pytest.mark.parametrize(
    ("culprit", "code"),
    [(claim("taken"), "ConditionalCheckFailed"), (add("taken", "1"), "ValidationError")],
    ids=["failed condition", "invalid update"],
)
def test_a_cancelled_transaction_leaves_items_and_indexes_as_they_were(db, culprit, code):
    transact(db, put("taken", n={"S": "text"}), put("doomed", **grouped("a")), put("moved", **grouped("a")))
    before = db.scan(TableName=NAME)["Items"]
    move = update("moved", "SET group_pk = :b", b={"S": "b"})

    with pytest.raises(db.exceptions.TransactionCanceledException) as caught:
        transact(db, put("new", **grouped("b")), delete("doomed"), move, culprit, add("counter", "1"))

    assert reasons(caught) == ["None", "None", "None", code, "None"]
    assert db.scan(TableName=NAME)["Items"] == before
    assert (members(db, "a"), members(db, "b")) == (["doomed", "moved"], [])


@pytest.mark.parametrize(
    ("actions", "complaint"),
    [
        ([update("x", "SET n = = 1")], "Syntax error"),
        ([update("x", "REMOVE n", spare={"N": "1"})], "unused"),
        ([update("x", "ADD n :missing")], "not defined"),
        ([update("x", "REMOVE " + ", ".join(f"attribute{n}" for n in range(400)))], "size has exceeded"),
        ([add("first", "1")], "multiple operations on one item"),
        ([put(f"{n}") for n in range(100)], "less than or equal to 100"),
        ([put("x", blob={"B": bytes(410_000)})], "Item size"),
        ([put(f"{n}", blob={"B": bytes(390_000)}) for n in range(11)], "4 MB"),
    ],
)
def test_an_invalid_transaction_is_refused_whole(db, actions, complaint):
    with pytest.raises(ClientError, match=f"ValidationException.*{complaint}"):
        transact(db, put("first"), *actions)

    assert db.scan(TableName=NAME)["Items"] == []


def test_a_transaction_just_under_four_megabytes_commits(db):
    transact(db, *(put(f"{n}", blob={"B": bytes(380_000)}) for n in range(11)))

    assert get(db, "10")["blob"] == {"B": bytes(380_000)}


def test_a_failed_condition_returns_the_item_that_blocked_it_when_asked(db):
    attributes = {"digest": {"B": b"\xff\x00"}, "nested": {"M": {"N": {"L": [{"N": "1"}]}}}}
    transact(db, put("a", **attributes), put("b"))

    with pytest.raises(ClientError) as caught:
        transact(db, claim("a", ReturnValuesOnConditionCheckFailure="ALL_OLD"), claim("b"))

    assert [reason.get("Item") for reason in caught.value.response["CancellationReasons"]] == [
        key("a") | attributes,
        None,
    ]


def test_a_token_makes_a_transaction_idempotent_for_ten_minutes(db, clock, start):
    for elapsed in (timedelta(0), timedelta(minutes=9, seconds=59)):
        clock.set(start + elapsed)
        transact(db, add("counter", "1"), ClientRequestToken="token")
    assert get(db, "counter")["n"] == {"N": "1"}

    clock.set(start + timedelta(minutes=10))
    transact(db, add("counter", "1"), ClientRequestToken="token")
    assert get(db, "counter")["n"] == {"N": "2"}


def test_a_token_cannot_be_reused_for_another_transaction(db):
    transact(db, add("counter", "1"), ClientRequestToken="token")

    with pytest.raises(db.exceptions.IdempotentParameterMismatchException):
        transact(db, add("counter", "2"), ClientRequestToken="token")


def test_a_cancelled_transaction_does_not_use_up_its_token(db):
    transact(db, put("taken"))

    for _ in range(2):
        with pytest.raises(db.exceptions.TransactionCanceledException):
            transact(db, claim("taken"), ClientRequestToken="token")


@pytest.mark.parametrize(
    ("first", "second", "total"),
    [
        ("9" * 25 + ".000000000001", "1.000000000001", "1" + "0" * 25 + ".000000000002"),
        ("1E-12", "1E-12", "0.000000000002"),
        ("1E+3", "0.50", "1000.5"),
        ("0.25", "0.75", "1"),
        ("-0.5", "0.5", "0"),
        ("9" * 38, "1", "1" + "0" * 38),
    ],
)
def test_addition_is_exact_to_38_digits(db, first, second, total):
    db.update_item(**add("counter", first)["Update"])
    transact(db, add("counter", second))

    assert get(db, "counter")["n"] == {"N": total}


def test_a_sum_of_39_digits_is_refused_rather_than_rounded(db):
    transact(db, add("counter", "9" * 38))

    with pytest.raises(ClientError, match=r"ValidationException.*38 significant digits"):
        db.update_item(**add("counter", "0.1")["Update"])
    with pytest.raises(db.exceptions.TransactionCanceledException) as caught:
        transact(db, add("counter", "0.1"))

    assert reasons(caught) == ["ValidationError"]
    assert get(db, "counter")["n"] == {"N": "9" * 38}


@pytest.mark.parametrize("number", ["1" * 39, "NaN", "1E+126", "1E-131", "one"])
def test_a_number_that_dynamodb_cannot_hold_is_refused(db, number):
    with pytest.raises(ClientError, match="ValidationException"):
        db.put_item(**put("x", n={"N": number})["Put"])


def test_an_update_that_fails_halfway_changes_nothing(db):
    transact(db, put("x", n={"S": "text"}))

    with pytest.raises(ClientError, match="ValidationException"):
        db.update_item(**update("x", "SET m = :one ADD n :one", one={"N": "1"})["Update"])

    assert get(db, "x") == key("x") | {"n": {"S": "text"}}


def test_an_update_obeys_its_condition(db):
    request = {**add("x", "1")["Update"], "ConditionExpression": "attribute_not_exists(n)"}
    assert db.update_item(**request, ReturnValues="ALL_NEW")["Attributes"]["n"] == {"N": "1"}

    with pytest.raises(db.exceptions.ConditionalCheckFailedException) as caught:
        db.update_item(**request, ReturnValuesOnConditionCheckFailure="ALL_OLD")

    assert caught.value.response["Item"]["n"] == {"N": "1"}


def test_an_index_follows_every_kind_of_write(db):
    for name in ("replaced", "moved", "dropped", "deleted", "batched", "kept"):
        db.put_item(**put(name, other={"S": "not projected"}, **grouped("a"))["Put"])

    db.put_item(**put("replaced")["Put"])
    db.update_item(**update("moved", "SET group_pk = :b", b={"S": "b"})["Update"])
    db.update_item(**update("dropped", "REMOVE group_sk")["Update"])
    db.delete_item(**delete("deleted")["Delete"])
    db.batch_write_item(RequestItems={NAME: [{"DeleteRequest": {"Key": key("batched")}}]})

    assert query(db, "a", IndexName="by_group")["Items"] == [key("kept") | grouped("a")]
    assert members(db, "b") == ["moved"]


def test_a_query_pages_through_its_own_partition_in_order(db):
    transact(db, *(put(pk, sk) for sk in "dbeac" for pk in ("mine", "other")))

    first = query(db, "mine", Limit=3, ScanIndexForward=False)
    rest = query(db, "mine", ExclusiveStartKey=first["LastEvaluatedKey"], ScanIndexForward=False)

    assert first["Items"] + rest["Items"] == [key("mine", sk) for sk in "edcba"]
    assert "LastEvaluatedKey" not in rest


@pytest.mark.parametrize(
    "action",
    [lambda db: query(db, "mine"), lambda db: members(db, "a"), lambda db: transact(db, add("counter", "1"))],
    ids=["query", "index query", "transaction"],
)
def test_the_work_of_a_call_does_not_grow_with_the_table(db, action):
    transact(db, put("mine", **grouped("a")))
    action(db)
    small = python_calls(lambda: action(db))

    for hundred in range(5):
        transact(db, *(put(f"other-{hundred}-{n}", **grouped("b")) for n in range(100)))

    assert python_calls(lambda: action(db)) < small * 1.1
