"""What a customer's month end and idle day may cost. `make bench` has the whole deployment's figures."""

from collections import Counter

import pytest

from meterwell_infra.local import LocalRuntime
from tests.driver import at
from tests.reconciliation.rig import Rig


def calls_until(rig, instant):
    calls = []
    rig.runtime.clock.set(at(instant))
    with rig.runtime.intercept(lambda call, proceed: calls.append(call) or proceed()):
        rig.runtime.advance()
    assert rig.runtime.failures == []
    return calls


@pytest.fixture(scope="module")
def calls():
    """Those of one customer's second month end, of the day that recognizes its revenue, and of an idle day."""
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=True) as runtime:
        rig = Rig(runtime)
        name = rig.with_calls()
        rig.advance("2026-02-20T00:00:00Z")
        rig.send(rig.call(name, 500, "2026-02-19T12:00:00Z"))
        rig.advance("2026-02-21T00:00:00Z")
        month_end = calls_until(rig, "2026-03-01T01:00:00Z")
        assert [each["status"] for each in rig.invoices(name)] == ["paid", "paid"]
        return month_end, calls_until(rig, "2026-03-02T01:00:00Z"), calls_until(rig, "2026-03-03T01:00:00Z")


def test_a_month_end_stays_within_each_functions_share(calls):
    made = Counter(each.function for each in calls[0])
    most = Counter(invoice=17, sync=12, notify=5, webhook=3, reconcile=15)
    assert {name: made[name] for name in most if not 0 < made[name] <= most[name]} == {}


def test_the_close_asks_for_a_refresh_and_the_payment_does_not(calls):
    asking = [each.function for each in calls[0] if '"kind":"refresh"' in str(each.params)]
    assert (asking.count("invoice"), asking.count("sync")) == (1, 0)


def test_recognizing_the_months_revenue_takes_eleven_calls_and_no_refresh(calls):
    assert 0 < sum(each.function == "invoice" for each in calls[1]) <= 11
    assert not any("standing#" in str(each.params) for each in calls[1])


def test_an_idle_customer_with_paid_invoices_is_checked_and_exported_in_six_calls(calls):
    listing = 4  # for a page of 500 customers, and for findings that an earlier release left
    assert listing < sum(each.function == "reconcile" for each in calls[2]) <= listing + 6
