"""Collection stays under Stripe's rate limits, and waits out an outage."""

from datetime import timedelta
from unittest.mock import patch

import pytest
import stripe

from meterwell.base.errors import Postponed
from meterwell.payments.stripe_client import TRIES
from meterwell.services.billing.circuit_breaker import FAILURES_TO_OPEN, CircuitBreaker
from meterwell.services.billing.stripe_connection import CALLS_PER_SECOND
from meterwell_infra import topology
from meterwell_infra.local.stripe import Refusal
from meterwell_infra.local.stripe.rate_limits import ENDPOINT, SANDBOX
from tests.collection.stripe_rig import rig_fixture  # noqa: F401


def test_every_worker_at_once_stays_under_a_sandboxs_limit(rig):
    workers = {
        each.name: each.triggers[0].max_concurrency for each in topology.FUNCTIONS if each.name in CALLS_PER_SECOND
    }
    assert sum(workers[name] * rate for name, rate in CALLS_PER_SECOND.items()) < min(SANDBOX, ENDPOINT)

    clock, limits, invoices = rig.runtime.clock, rig.stripe.rate_limits, [rig.issue() for _ in range(5)]
    limits.enforced = True
    # The workers take turns here, so each one's wait is its share of the time that passes.
    with patch.object(clock, "sleep", lambda wait: clock.set(clock.now() + timedelta(seconds=wait / workers["sync"]))):
        assert all(map(rig.sync, invoices))
    assert (len(rig.stripe.charges), limits.refused, len(rig.stripe.calls) > SANDBOX) == (5, 0, True)
    with pytest.raises(stripe.RateLimitError):
        [rig.sdk().invoices.list() for _ in range(SANDBOX)]


@pytest.mark.parametrize(("down", "status"), [("", 503), ("/pay", 500)], ids=["all of it", "payments only"])
def test_work_waits_out_a_long_outage_and_resumes_by_itself(rig, down, status):
    def fail(call):
        if call.route.endswith(down):
            refused.append(call)
            raise Refusal(status, "down")

    invoices, refused = [rig.issue() for _ in range(2)], []
    rig.stripe.hook = fail
    assert [rig.sync(invoices[0]) for _ in range(FAILURES_TO_OPEN)] == [False] * (FAILURES_TO_OPEN - 1) + [True]
    refused.clear()
    rig.wait(minutes=16)
    assert (rig.runtime.failures, rig.stripe.charges) == ([], [])  # no message failed, so none can become a dead letter
    assert 0 < len(refused) <= TRIES * 4  # one probe each, after 1, 2, 4 and 8 minutes
    rig.stripe.hook = lambda call: None
    rig.wait(minutes=15)
    assert [(rig.charged(each), rig.invoice(each)["status"]) for each in invoices] == [([4900], "paid")] * 2


def test_one_caller_probes_an_open_breaker_and_other_services_are_unaffected(rig):
    backend, clock = rig.runtime.backend, rig.runtime.clock
    for _ in range(FAILURES_TO_OPEN - 1):
        CircuitBreaker(backend, "one").failed("call", OSError())
    with pytest.raises(Postponed) as opened:
        CircuitBreaker(backend, "one").failed("call", OSError())
    CircuitBreaker(backend, "another").admit()
    clock.set(opened.value.until)
    CircuitBreaker(backend, "one").admit()  # and dies
    with pytest.raises(Postponed) as probing:
        CircuitBreaker(backend, "one").admit()
    clock.set(probing.value.until)
    probe = CircuitBreaker(backend, "one")
    probe.admit()
    probe.answered("call")
    health = backend.circuit_breakers.get("one")
    assert (health.failures, health.open_until) == (0, None)
