"""`simulate` and the real handlers must never disagree."""

from datetime import timedelta
from random import Random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from meterwell.catalog.document_faults import read_configuration
from meterwell.metering.events import parse_event
from meterwell.simulation.engine import simulate
from meterwell_infra.local import LocalRuntime
from tests.driver import Driver
from tests.simulation.scenarios import BEGINS, DAYS, scenario

ENDS = BEGINS + timedelta(days=DAYS + 1)


def comparable(invoice):
    """A running system issues an invoice a little after it closes, and has a mark for running without Stripe."""
    return {name: value for name, value in invoice.items() if name not in ("issued_at", "due_at", "paid_at", "shadow")}


# A seed is drawn, not each choice, because a few examples of Hypothesis's own would all be nearly empty.
@pytest.mark.api
@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_a_random_scenario_gives_the_same_invoices_in_memory_and_through_the_handlers(seed):
    document, events = scenario(Random(seed), "acme")
    expected = simulate(read_configuration(document), [parse_event(each, None) for each in events], ENDS).invoices
    with LocalRuntime(ENDS, stripe=False) as runtime:
        system = Driver(runtime)
        # Half the events come before the meters, so that both the counters and the log are read.
        system.send(*events[::2])
        system.apply(document | {"subscriptions": []})
        system.send(*events[1::2])
        system.apply(document)
        system.advance()
        assert runtime.failures == []
        billed = system.invoices()
    assert any(line.kind == "usage" and line.quantity for each in expected for line in each.lines)
    assert list(map(comparable, billed)) == [comparable(each.model_dump(mode="json")) for each in expected]
