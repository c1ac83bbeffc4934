"""A counter that disagrees with the log holds the customer's invoices until it is rebuilt."""

import json

from meterwell_infra import topology
from tests.driver import Once, lines

CLOSED = "2026-02-01T02:00:00Z"


def test_a_corrupt_counter_holds_only_its_own_customers_invoice_until_it_is_rebuilt(own):
    wrong, unreadable, sound = own.with_calls(), own.with_calls(), own.with_calls()
    own.daily(wrong)
    own.corrupt_counter(wrong)
    own.put(own.counter(unreadable) | {"n": {"S": "two"}})

    own.advance(CLOSED)

    assert [own.totals(each) for each in (wrong, unreadable, sound)] == [[], [], ["140.00"]]
    assert own.holds(wrong) == ["calls 2026-01-10 [null] disagrees with the log; run `meterwell verify --rebuild`"]
    assert len(own.told(wrong, "invoice.held")) == 1
    assert [each["customer"] for each in own.get("/v1/reconciliations")["data"]] == [wrong, unreadable]
    assert own.rebuild(None) == {}
    own.runtime.drain()
    assert [(own.totals(each), own.holds(each)) for each in (wrong, unreadable)] == [(["140.00"], [])] * 2
    assert own.get("/v1/reconciliations")["data"] == []


def test_a_threshold_that_only_a_corrupt_counter_reaches_is_never_invoiced(rig):
    name = rig.with_calls(invoice_threshold="500")
    rig.corrupt_counter(name)
    rig.send(rig.call(name, 1))

    assert (rig.totals(name), len(rig.holds(name))) == ([], 1)
    rig.rebuild(name)
    rig.runtime.drain()
    assert (rig.totals(name), rig.holds(name)) == ([], [])


def test_a_correction_and_a_reissue_are_held_too(own):
    name = own.with_calls(end="2026-01-20T00:00:00Z")
    own.advance("2026-01-20T02:00:00Z")
    own.corrupt_counter(name)
    own.send(own.call(name, 10))
    own.advance("2026-01-20T04:00:00Z")

    assert (own.totals(name), len(own.holds(name))) == (["140.00"], 1)
    refusal = own.post(f"/v1/invoices/{own.invoices(name)[0]['id']}/reissue", {"reason": "address"}, 409)
    assert "disagrees with the log" in refusal["detail"]
    own.rebuild(name)
    own.runtime.drain()
    assert (own.totals(name), own.holds(name)) == (["140.00", "8.00"], [])


def test_what_a_wrong_counter_billed_is_trued_up_after_a_rebuild(own, monkeypatch):
    monkeypatch.setattr("meterwell.services.invoicing.checks.before_issue._CHEAP_TO_CHECK_AGAIN", 0)
    billed, spared = (own.with_calls(end="2026-01-20T00:00:00Z") for _ in range(2))
    own.daily(billed)
    own.corrupt_counter(billed, "200")
    own.advance("2026-01-20T02:00:00Z")
    own.corrupt_counter(spared, "200")

    own.rebuild(None)
    own.runtime.drain()

    assert [lines(each) for each in own.invoices(billed)] == [
        [("usage", "200", "180.00")],
        [("true_up", "-50", "-40.00")],
    ]
    assert (own.totals(spared), own.verify(None)) == (["140.00"], {})


def test_a_close_that_read_a_counter_before_it_was_rebuilt_starts_again(own):
    name = own.with_calls()
    own.corrupt_counter(name)

    def rebuilt_meanwhile(call, proceed):
        reply = proceed()
        assert own.rebuild(name) == {}
        return reply

    hook = Once("invoice", "Query", rebuilt_meanwhile, lambda call: "count#00" in json.dumps(call.params))
    with own.runtime.intercept(hook):
        own.advance(CLOSED)

    assert (hook.fired, own.totals(name)) == (True, ["140.00"])


def test_a_close_in_the_middle_of_a_check_is_no_finding(own):
    name = own.with_calls(invoice_threshold="200")
    own.accept(own.call(name, 100))
    hook = Once(
        "api",
        "Query",
        lambda _, proceed: (own.runtime.drain(), proceed())[1],
        lambda call: "journal#" in json.dumps(call.params),
    )

    with own.runtime.intercept(hook):
        assert own.verify(name) == {}
    assert (own.totals(name), own.told(name), own.runtime.take(topology.INVOICE)) == (["220.00"], [], [])
