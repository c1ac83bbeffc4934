"""The hourly run checks again what an earlier release found."""

from meterwell.reconciliation.findings import Finding
from meterwell.stores.reconciliation.reconciliations import ReconciliationState


def test_only_findings_in_an_earlier_format_are_checked_again_each_hour(system, monkeypatch):
    monkeypatch.setattr("meterwell.services.reconciliation.daily._PAGE", 1)
    backend, formats = system.runtime.backend, {"a": "1", "b": "2", "c": "1"}
    system.apply({"customers": [{"id": name} for name in formats]})
    for name, format in formats.items():
        found = Finding(check="counters", customer=name, subject="log heads", expected="a", found="b", detail="c")
        write = backend.reconciliations.put(ReconciliationState(customer=name, findings={"heads": (found,)}))
        write["Put"]["Item"]["v"] = {"N": format}
        backend.commit([write])

    system.runtime.invoke("sweep", {"job": "hourly"})
    system.runtime.drain()
    assert [each["customer"] for each in system.get("/v1/reconciliations")["data"]] == ["b"]
