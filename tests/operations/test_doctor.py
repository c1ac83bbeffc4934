"""`meterwell doctor` passes a sound deployment, bills nobody, and each of its checks can fail."""

import json
from datetime import timedelta

import pytest

from meterwell.messaging.webhook_endpoints import MAX_ENDPOINTS
from meterwell.messaging.webhook_senders import SENDERS
from meterwell.metering.events import PROBE_CUSTOMER
from meterwell.services.operations import health
from meterwell.services.operations.doctor import LEAST_CONCURRENCY, MOST_QUEUED, SILENT_AFTER
from meterwell_infra import specs, topology
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from meterwell_infra.local.stripe.messages import Refusal
from tests.driver import METER, Once, configuration, event
from tests.operations.mishaps import dead_letter, failing, put_directly


@pytest.fixture
def failures(on):
    """The checks that fail, each with what it says."""

    def run(system):
        run = on(system, "doctor", "--json", "--timeout", 0)
        failed = [each for each in json.loads(run.out)["checks"] if each["status"] == "fail"]
        assert run.status == (1 if failed else 0)
        assert all(each["remedy"] for each in failed)
        return {each["check"]: each["detail"] for each in failed}

    return run


def set_secret(system, text):
    secrets = system.runtime.client("secretsmanager")
    secrets.put_secret_value(SecretId=system.runtime.address(topology.STRIPE), SecretString=text)


def test_a_sound_deployment_passes_and_the_probe_bills_nobody(start, on):
    system = start(stripe=True)
    system.apply(configuration(meter={"event": "meterwell.probe"}))
    system.advance("2026-01-21T00:00:00Z")

    rows = on(system, "doctor").rows

    assert rows[0] == "ok probe sent twice, consumed twice, counted once"
    assert [row.split()[0] for row in rows] == ["ok"] * 13
    assert [call.route for call in system.runtime.stripe.calls] == ["GET /v1/invoices"]
    assert (system.get("/v1/unbilled")["data"], system.metric("UnbilledEvents")) == ([], 0)
    assert (system.metric("Duplicates"), system.metric("ReusedIds")) == (1, 0)
    for customer in (
        {"id": PROBE_CUSTOMER},
        {"id": "a", "aliases": [PROBE_CUSTOMER]},
        {"id": "a", "stripe_customer": PROBE_CUSTOMER},
    ):
        assert "space" in str(system.refused({"meters": [METER], "customers": [customer]}))
    system.advance("2026-02-02T00:00:00Z")
    assert [each["total"] for each in system.get("/v1/invoices")["data"]] == ["0.00"]
    assert system.runtime.failures == []


@pytest.mark.api
def test_a_new_deployment_in_shadow_warns_and_passes_for_an_admin_only(system, on):
    rows = on(system, "doctor").rows
    assert [row.partition(":")[0] for row in rows if not row.startswith("ok")] == [
        "warn schedule hourly has not fired yet; the deployment is new",
        "warn schedule daily has not fired yet; the deployment is new",
        "warn stripe shadow",
    ]
    key = system.post("/v1/keys", {"name": "app", "scopes": ["read", "ingest"]}, 201)["secret"]
    assert on(system, "doctor", key=key).status == on(system, "redrive", key=key).status == 2


@pytest.mark.parametrize(("quota", "unreserved"), [(10, 10), (1000, 100)])
def test_little_lambda_concurrency_warns(system, quota, unreserved):
    limit = {"AccountLimit": {"ConcurrentExecutions": quota, "UnreservedConcurrentExecutions": unreserved}}
    with system.runtime.intercept(Once("api", "GetAccountSettings", lambda _, go: go() | limit)):
        (check,) = (each for each in system.get("/v1/doctor")["checks"] if each["check"] == "concurrency")
    assert (check["status"], check["detail"].partition(",")[0]) == ("warn", f"Lambda may run {unreserved} at once")


def test_the_concurrency_that_passes_leaves_room_beside_every_queue_at_its_cap():
    triggers = [each for function in topology.FUNCTIONS for each in function.triggers]
    caps = {each.queue: each.max_concurrency for each in triggers if isinstance(each, specs.QueueSource)}
    assert sum(caps.values()) + 100 <= LEAST_CONCURRENCY
    assert caps[topology.DISPATCH] >= MAX_ENDPOINTS * SENDERS


def test_a_stopped_consumer_fails(start, failures):
    system = start()
    system.advance()
    system.runtime.clock.set(system.runtime.clock.now() + timedelta(minutes=6))
    with system.runtime.intercept(failing("aggregate")):
        assert failures(system) == {
            "probe": "copy 1 was accepted, but not consumed within 0 s",
            "stream": "counted up to 6 min ago",
        }


def test_one_count_is_not_enough_while_the_second_copy_waits(start, failures):
    system, sent = start(), []

    def stop_after_the_first(call, proceed):
        sent.extend([call] if (call.function, call.operation) == ("ingest", "PutRecords") else [])
        return failing("aggregate")(call, proceed) if len(sent) > 1 else proceed()

    with system.runtime.intercept(stop_after_the_first):
        assert failures(system) == {"probe": "copy 2 was accepted, but not consumed within 0 s"}


def test_double_counting_or_a_failing_ingest_fails(start, failures):
    def without_claims(call, proceed):
        if (call.function, call.operation) != ("aggregate", "TransactWriteItems"):
            return proceed()
        claims = system.runtime.address(topology.CLAIMS)
        return proceed({"TransactItems": [each for each in call.params["TransactItems"] if claims not in str(each)]})

    system = start()
    with system.runtime.intercept(without_claims):
        assert failures(system) == {"probe": "counted 2 times after copy 2"}
    system.advance()
    with system.runtime.intercept(failing("ingest", "PutRecords")):
        assert failures(system)["probe"].startswith("copy 1 was not accepted")


def test_dead_letters_records_set_aside_and_a_backlog_fail(start, failures):
    def crowded(call, proceed):
        reply = proceed()
        if call.operation == "GetQueueAttributes" and call.params["QueueUrl"] == system.runtime.address(topology.SYNC):
            reply["Attributes"]["ApproximateNumberOfMessages"] = str(MOST_QUEUED + 1)
        return reply

    system = start()
    dead_letter(system, topology.INVOICE, {"kind": "close"})
    put_directly(system, b"junk")
    with system.runtime.intercept(crowded):
        found = failures(system)
    assert found == {"dead letters": "invoice 1", "set aside": "1 in the bucket", "backlog": "sync 10,001"}
    with system.runtime.intercept(failing("api", "ListObjectsV2")):
        assert failures(system).keys() == {"pipeline"}


@pytest.mark.api
def test_a_close_that_keeps_failing_is_overdue(start, failures):
    system = start("2026-01-31T23:00:00Z")
    system.apply(configuration())
    with system.runtime.intercept(failing("invoice")):
        system.advance("2026-02-01T01:30:00Z")
        assert failures(system) == {"overdue work": "close 1, recognize 1"}


def test_usage_that_waits_for_its_hourly_rating_is_not_unread_work(system, monkeypatch):
    monkeypatch.setattr(health, "_DUE_PER_SHARD", 3)
    system.apply(configuration(customer={"lanes": 8}))
    for id in range(12):
        system.send(event(id, time=system.runtime.clock.now().isoformat()))
    assert sum(bool(each.due) for each in system.runtime.backend.heads.between("acme")) >= 3
    found = health.pipeline_health(system.runtime.backend)
    assert (found.overdue, found.more_due) == ({}, False)
    system.runtime.clock.set(system.runtime.clock.now() + timedelta(minutes=66))
    assert health.pipeline_health(system.runtime.backend).overdue["refresh"] == 3


def test_a_silent_schedule_fails_whether_or_not_it_ever_fired(start, failures):
    system = start()
    schedules = [each for function in topology.FUNCTIONS for each in function.triggers if hasattr(each, "every")]
    assert {each.name for each in schedules} == SILENT_AFTER.keys()

    def silence_after(wait, *fired):
        system.runtime.clock.set(system.runtime.clock.now() + wait)
        for name in fired:
            system.runtime.invoke("sweep", {"job": name})
        with system.runtime.intercept(failing("sweep")):
            return {check: detail for check, detail in failures(system).items() if check.startswith("schedule")}

    assert silence_after(timedelta(minutes=6)) == {"schedule due": "has not fired in 6 min"}
    assert silence_after(timedelta(), "due", "hourly") == {}
    assert silence_after(timedelta(minutes=76), "due") == {"schedule hourly": "fired 76 min ago"}
    assert silence_after(timedelta(days=1), "due", "hourly") == {"schedule daily": "has not fired in 25 h"}
    assert silence_after(timedelta(minutes=6), "daily") == {"schedule due": "fired 6 min ago"}


def test_each_way_in_which_stripe_is_unusable_fails(start, failures):
    def down(call):
        raise Refusal(503, "Try later.")

    system = start(stripe=True)
    stripe = system.runtime.stripe
    set_secret(system, json.dumps({"api_key": "sk_test_wrong", "webhook_secret": "whsec_1"}))
    assert failures(system) == {"stripe": "Stripe refused: Invalid API Key provided."}
    set_secret(system, json.dumps({"api_key": "sk_test_to\nrn", "webhook_secret": "whsec_1"}))
    assert "sk_test_to" not in failures(system)["stripe"]
    set_secret(system, stripe.api_key)
    assert failures(system) == {"stripe": "the Stripe secret is not a JSON object"}
    set_secret(system, json.dumps({"api_key": stripe.api_key}))
    assert failures(system).keys() == {"stripe webhook"}
    stripe.hook = down
    assert failures(system)["stripe"] == "Stripe failed: Try later."


@pytest.mark.api
def test_it_passes_against_a_server_in_real_time(command, monkeypatch):
    with LocalRuntime() as runtime, LocalServer(runtime, 0) as server:
        monkeypatch.setenv("METERWELL_URL", server.url)
        monkeypatch.setenv("METERWELL_API_KEY", runtime.api_key)
        assert command("doctor").rows[0] == "ok probe sent twice, consumed twice, counted once"
    assert runtime.failures == []
