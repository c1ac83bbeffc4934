"""What the real handlers log and measure. Time passes only when a hook moves the clock, so nothing here is timed."""

import json
import subprocess
import sys
from datetime import timedelta

import pytest

from meterwell.base.telemetry import SCHEDULE_RUNS
from meterwell_infra import topology
from meterwell_infra.local.function import InvocationFailed
from tests.driver import Once, at, configuration, event


def logged(system, message="metrics"):
    return [line for line in map(json.loads, system.runtime.logs) if line["message"] == message]


def samples(system, name, unit):
    lines = [line for line in logged(system) if name in line]
    for line in lines:
        assert {"Name": name, "Unit": unit} in line["_aws"]["CloudWatchMetrics"][0]["Metrics"]
    return [line[name] for line in lines]


def slow(system, function, operation, milliseconds):
    def wait(call, proceed):
        system.runtime.clock.set(system.runtime.clock.now() + timedelta(milliseconds=milliseconds))
        return proceed()

    return system.runtime.intercept(Once(function, operation, wait))


def failing(function):
    def hook(call, proceed):
        if call.function == function:
            raise call.error("InternalServerError", status=500)
        return proceed()

    return hook


def batch(*jobs):
    return {"Records": [{"messageId": f"m{n}", "body": json.dumps(job)} for n, job in enumerate(jobs)]}


def overdue_at(system, instant):
    system.runtime.clock.set(at(instant))
    system.runtime.invoke("sweep", {"job": "hourly"})
    return samples(system, "OverdueCloses", "Count")[-1]


def test_each_request_for_ingestion_has_a_latency_even_if_it_fails_or_the_clock_steps_back(start):
    system = start()
    for milliseconds in (250, -5):
        with slow(system, "ingest", "PutRecords", milliseconds):
            system.accept(event(1), event(2))
    with system.runtime.intercept(failing("ingest")):
        system.post("/v1/events", event(3), 503)

    assert samples(system, "IngestLatency", "Milliseconds") == [250, 0, 0]
    assert [line["status"] for line in logged(system) if "IngestLatency" in line] == [202, 202, 503]
    [failure] = logged(system, "a request failed")
    assert failure["request_id"] == logged(system)[-1]["request_id"] != logged(system)[0]["request_id"]


def test_rating_time_is_one_customers_and_not_its_batchs(system):
    system.apply(configuration())
    before = len(samples(system, "RatingTime", "Milliseconds"))
    with slow(system, "rate", "GetItem", 300):
        system.runtime.invoke("rate", batch(*({"kind": "refresh", "customer": each} for each in ("acme", "other"))))

    assert samples(system, "RatingTime", "Milliseconds")[before:] == [300, 0]
    assert [line["customer"] for line in logged(system)[-2:]] == ["acme", "other"]


def test_stream_lag_is_the_age_of_a_batchs_first_record_even_if_the_batch_fails(start):
    system = start()
    for id, instant in enumerate(("2026-01-20T00:01:00Z", "2026-01-20T00:01:30Z")):
        system.accept(event(id))
        system.runtime.clock.set(at(instant))
    [payload] = system.runtime.take(topology.EVENTS)
    with system.runtime.intercept(failing("aggregate")), pytest.raises(InvocationFailed):
        system.runtime.invoke("aggregate", payload)

    assert samples(system, "StreamLag", "Milliseconds") == [90_000]


def test_duplicates_rejects_and_unbilled_events_are_counted(system):
    system.apply(configuration())
    system.send(event(1), event(2), *(event(n, type="unmetered") for n in (3, 4, 5)))
    system.send(event(1), event(2))
    system.post("/v1/events", event(6, quantity="many"), 422)

    assert [sum(samples(system, name, "Count")) for name in ("Duplicates", "Rejected", "UnbilledEvents")] == [2, 1, 3]


def test_a_close_that_no_sweep_sends_is_overdue_after_half_an_hour_and_until_it_is_made(system):
    system.apply(configuration())
    assert [overdue_at(system, f"2026-02-01T01:{minute}:00Z") for minute in ("00", "30", "31")] == [0, 0, 1]
    system.advance("2026-02-01T02:00:00Z")
    assert (len(system.invoices()), overdue_at(system, "2026-02-01T02:00:00Z")) == (1, 0)


def test_a_close_that_keeps_failing_is_overdue_although_each_sweep_hides_it(start):
    system = start()
    system.apply(configuration())
    with system.runtime.intercept(failing("invoice")):
        system.advance("2026-02-01T01:30:00Z")
        assert overdue_at(system, "2026-02-01T01:30:00Z") == 0
        system.advance("2026-02-01T01:36:00Z")
        assert overdue_at(system, "2026-02-01T01:36:00Z") == 1


def test_a_held_close_is_reported_each_hour_until_it_is_released(system):
    system.apply(configuration(subscription={"currency": "EUR"}))
    system.send(event(1))
    system.advance("2026-02-01T02:00:00Z")
    system.apply({"exchange_rates": [{"from": "USD", "to": "EUR", "date": "2026-01-01", "rate": "0.9"}]})
    system.advance("2026-02-01T03:00:00Z")

    assert samples(system, "HeldCloses", "Count") == [1, 0]


def test_a_schedule_reports_only_its_own_runs_and_only_those_that_finish(start):
    system = start()
    for schedule in SCHEDULE_RUNS:
        with system.runtime.intercept(failing("sweep")), pytest.raises(InvocationFailed):
            system.runtime.invoke("sweep", {"job": schedule})
        system.runtime.invoke("sweep", {"job": schedule})

    for schedule, name in SCHEDULE_RUNS.items():
        assert [(line["job"], line[name]) for line in logged(system) if name in line] == [(schedule, 1)]


def test_a_jobs_lines_name_its_request_and_customer_and_never_the_job_before(start):
    system, hostile = start(), 'a"\n{"level": "INFO"}'
    jobs = batch({"kind": "close", "customer": "acme"}, {"v": 2}, {"kind": "refresh", "customer": hostile})
    assert system.runtime.invoke("invoice", jobs) == {
        "batchItemFailures": [{"itemIdentifier": f"m{n}"} for n in (1, 2)]
    }

    lines = [json.loads(line) for line in system.runtime.logs]
    assert [(line["level"], line.get("message_id"), line.get("job"), line.get("customer")) for line in lines] == [
        ("INFO", "m0", "close", "acme"),
        ("ERROR", "m1", None, None),
        ("ERROR", "m2", "refresh", hostile),
        ("INFO", None, None, None),
    ]
    assert (len({line["request_id"] for line in lines}), lines[-1]["WorkFailed"]) == (1, 2)


def test_as_deployed_a_function_writes_one_line_of_embedded_metrics_to_standard_output():
    code = (
        "from types import SimpleNamespace; from meterwell_functions.ingest import handler\n"
        "gateway = {'requestId': 'from-gateway', 'http': {'method': 'GET'}}\n"
        "event = {'rawPath': '/v1/events', 'headers': {}, 'requestContext': gateway}\n"
        "handler(event, SimpleNamespace(aws_request_id='from-lambda'))"
    )
    # The answer is a 405, which calls no service. With no region, no client could be made either.
    environment = {"METERWELL_STAGE": "prod", "METERWELL_GRACE_SECONDS": "0", "AWS_EC2_METADATA_DISABLED": "true"}
    environment |= {"AWS_CONFIG_FILE": "/dev/null", "AWS_SHARED_CREDENTIALS_FILE": "/dev/null"}
    line = json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))

    assert line["_aws"]["CloudWatchMetrics"] == [
        {
            "Namespace": "Meterwell",
            "Dimensions": [["service", "stage"]],
            "Metrics": [{"Name": "IngestLatency", "Unit": "Milliseconds"}],
        }
    ]
    fields = [line[name] for name in ("service", "stage", "status", "request_id", "invocation_id")]
    assert fields == ["meterwell", "prod", 405, "from-gateway", "from-lambda"]
