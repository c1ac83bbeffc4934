"""The payloads in events/ tell one story, and each runs here through its real handler."""

import json
from pathlib import Path

from meterwell_infra import specs, topology
from tests.driver import at

SAMPLES = {path.stem: json.loads(path.read_text()) for path in (Path(__file__).parents[2] / "events").glob("*.json")}
DONE = {"batchItemFailures": []}


def test_there_is_a_sample_for_every_function_and_schedule():
    for function in topology.FUNCTIONS:
        schedules = [each.name for each in function.triggers if isinstance(each, specs.Schedule)]
        wanted = {f"{function.name}.{name}" for name in schedules} or {function.name}
        assert wanted <= set(SAMPLES)


def test_the_payloads_alone_take_an_event_to_a_paid_invoice(start):
    system = start(stripe=True)

    def run(name):
        return system.runtime.invoke(name.split(".")[0], SAMPLES[name])

    assert run("keys")["secret"].startswith("mw_")
    assert (run("api")["statusCode"], run("ingest")["statusCode"], run("aggregate")) == (200, 202, DONE)
    assert system.usage() == 150
    assert (run("rate"), run("notify"), run("dispatch")) == (DONE, DONE, DONE)
    assert [each["data"]["percent"] for each in system.notifications("alert.triggered")] == [50]
    assert json.loads(run("entitle")["body"])["reason"] == "not_entitled"
    assert "This link is not valid" in run("portal")["body"]  # no sample can hold this deployment's signature
    assert "This link is not valid" in run("pay")["body"]
    assert "This link is not valid" in run("account")["body"]
    system.runtime.clock.set(at("2026-02-01T01:00:00Z"))
    assert all(run(name)["sent"] for name in SAMPLES if name.startswith("sweep."))
    for heartbeats in system.runtime.take(topology.EVENTS):
        system.runtime.invoke("aggregate", heartbeats)
    assert (run("invoice"), run("sync"), run("webhook")["statusCode"]) == (DONE, DONE, 200)
    assert [(each["total"], each["status"]) for each in system.invoices()] == [("140.00", "paid")]
    assert (run("email"), run("email_events")) == (DONE, {"sent": 1})
    assert run("reconcile") == DONE
    (report,) = system.get("/v1/reconciliations", customer="acme")["data"]
    assert (report["findings"], report["unchecked"]) == ([], {})


def test_the_api_bodies_are_accepted(system):
    system.apply(SAMPLES["body.apply"])
    assert system.post("/v1/events", SAMPLES["body.events"], 202) == {"accepted": 2, "rejected": []}
