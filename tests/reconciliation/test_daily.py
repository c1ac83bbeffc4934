"""The daily job: what it reads, what it reports, and how it goes on."""

import json
from contextlib import suppress

import pytest
from botocore.exceptions import EndpointConnectionError

from meterwell.services.invoicing.checks import run as checks
from meterwell.services.reconciliation import daily as reconcile
from meterwell_infra.local.function import InvocationFailed
from tests.driver import Once, deaths


def test_the_schedule_checks_every_customer_and_announces_a_finding_once(own, monkeypatch):
    monkeypatch.setattr(reconcile, "_PAGE", 1)
    sound, wrong = own.with_calls(), own.with_calls()
    own.apply({"customers": [{"id": sound, "aliases": ["another-name"]}]})
    own.corrupt_counter(wrong)

    own.advance("2026-01-21T00:00:00Z")
    own.send(own.call(wrong, 1))
    own.advance("2026-01-22T00:00:00Z")

    assert [(each["check"], each["findings"]) for each in own.told(wrong)] == [("counters", 1), ("rating", 1)]
    assert own.metric("ReconciliationDrift") == 4
    assert (own.report(sound)["checked_at"], own.told(sound)) == ("2026-01-22T00:00:00Z", [])
    assert own.runtime.failures == []


def test_a_customer_with_nothing_changed_costs_a_few_calls_and_no_reading_of_the_log(rig):
    name = rig.with_calls("flat")
    rig.daily(name)
    calls = []

    with rig.runtime.intercept(lambda call, proceed: (calls.append(str(call.params)), proceed())[1]):
        rig.daily(name)

    assert len(calls) <= 6
    assert not any(partition in each for each in calls for partition in ("log#", "count#00", "journal#"))


@pytest.mark.parametrize(
    ("operation", "failed"), [("PutObject", []), ("TransactWriteItems", [{"itemIdentifier": "1"}])]
)
def test_the_export_gets_a_job_of_its_own_if_it_or_the_checks_fail(rig, operation, failed):
    name, backend = rig.with_calls(), rig.runtime.backend
    message = {"messageId": "1", "body": json.dumps({"kind": "reconcile", "customer": name})}

    def refuse(call, proceed):
        raise call.error("InternalError", status=500)

    with rig.runtime.intercept(Once("reconcile", operation, refuse)):
        assert rig.runtime.invoke("reconcile", {"Records": [message]}) == {"batchItemFailures": failed}
    assert backend.exports.get(name).log.seen == {}
    rig.runtime.drain()
    assert len(backend.exports.get(name).log.seen) == 1


def test_a_long_job_continues_in_a_new_invocation(rig, monkeypatch):
    monkeypatch.setattr(checks, "SPANS_PER_BATCH", 1)
    monkeypatch.setattr(reconcile, "_BATCHES_PER_JOB", 1)
    name = rig.with_calls()
    rig.send(rig.call(name, 1, "2026-01-11T12:00:00Z"))
    for counter in rig.items(f"count#00#{name}"):
        rig.put(counter | {"n": {"N": "9"}})

    rig.daily(name)
    assert len(rig.report(name)["findings"]) == 1
    rig.runtime.drain()
    assert len(rig.report(name)["findings"]) == len(rig.verify(name)) == 2


def test_a_check_that_fails_is_reported_and_hides_no_other(own):
    name = own.with_calls("flat")
    own.delete(own.items(f"journal#{name}")[0])

    def down(call, proceed):
        raise EndpointConnectionError(endpoint_url="dynamodb")

    with own.runtime.intercept(Once("reconcile", "Query", down, lambda call: "log#" in json.dumps(call.params))):
        own.daily(name)

    report = own.report(name)
    assert (list(report["unchecked"]), report["findings"][0]["subject"]) == (["counters"], "entry 1")
    assert own.metric("ReconciliationIncomplete") == 1
    own.daily(name)
    assert own.report(name)["unchecked"] == {}


def test_a_job_that_dies_at_any_point_announces_its_finding_once(own):
    name = own.with_calls("flat")
    own.daily(name)
    own.send(own.call(name, 1))
    own.corrupt_counter(name)

    for death in deaths("reconcile"):
        with own.runtime.intercept(death), suppress(InvocationFailed):
            own.daily(name)
    own.advance()

    assert [each["subject"] for each in own.told(name)] == ["calls 2026-01-10 [null]"]
