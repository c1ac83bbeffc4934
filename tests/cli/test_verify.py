"""`meterwell verify` and `meterwell findings`, against a server whose clock stands still."""

from tests.reconciliation.rig import Rig


def test_verify_names_a_corrupt_counter_and_rebuilds_it(meterwell, runtime):
    rig = Rig(runtime)
    name = rig.with_calls()
    assert meterwell("verify").rows[-1].endswith("checked, and everything agrees.")
    rig.corrupt_counter(name, "5", "h3")

    failed = meterwell("verify", "--customer", name)

    assert (failed.status, failed.err) == (1, "error: 2 findings\n")
    assert f"{name}: counters: calls 2026-01-10" in failed.out
    assert "  expected 0 at 03:00\n  found    5 at 03:00\n" in failed.out
    assert meterwell("findings").rows[0] == f"{name}: 2 findings; its invoices are held"
    rebuilt = meterwell("verify", "--rebuild", "--json").json
    assert (rebuilt["findings"], [each["check"] for each in rebuilt["rebuilt"]]) == ([], ["counters", "rating"])
    assert meterwell("findings", "--json").json["data"] == []


def test_an_unknown_customer_or_cursor_is_bad_input(meterwell, runtime):
    run = meterwell("verify", "--customer", "nobody")

    assert (run.status, run.err) == (2, "error: there is no customer 'nobody'\n")
    assert runtime.http.post("/v1/verify", params={"cursor": "é?"}).status_code == 422
