import json
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.base.instants import EPOCH
from meterwell.catalog.document_faults import read_configuration
from meterwell.catalog.revision import Revision, StoredConfiguration
from meterwell.metering.events import Event
from meterwell.simulation.engine import simulate
from meterwell.simulation.quotes import QuotedUsage, quote
from tests.driver import FEBRUARY, JANUARY, at, configuration
from tests.manual import page

EXAMPLES = Path(__file__).parents[2] / "examples"


def quoted(command, example, *arguments):
    return command("quote", *arguments, "--config", EXAMPLES / example / "pricing.yaml", "--at", "2026-04-10")


def test_a_quote_shows_each_tier(command):
    run = quoted(command, "", "pro", "12000")
    assert run.rows[-4:] == [
        "Included: 1000 1,000 0 0",
        "Tier 1, up to 10000 10,000 0.01 100",
        "Tier 2, above 10000 1,000 0.005 5",
        "Total 154.00",
    ]
    assert run.out in page("guides/pricing.md")


@pytest.mark.parametrize(
    ("example", "arguments", "total"),
    [
        ("llm_api", "tokens input_tokens=2e6,model=large output_tokens=1e6,model=large,mode=batch", 2 * 4 - 0.5 + 8),
        ("seats", "team minutes=2001 --seats 7", 7 * 12 + 4),
        ("storage", "storage stored=1400 egress=1350", 20 + 6 + 6.5),
        ("payments", "merchant captured=100x40 captured=2x9000,method=bank", 100 * (1 + 0.25) + 2 * 5),
        ("enterprise", "enterprise", 2500 + 1000),
    ],
)
def test_a_quote_takes_meters_dimensions_seats_and_events(command, example, arguments, total):
    assert quoted(command, example, *arguments.split(), "--json").json["total"] == f"{total:.2f}"


def test_usage_is_spread_evenly_over_peak_hours_and_the_quote_says_so(command, tmp_path):
    peak = [{"hours": {"from": "06:00", "to": "12:00"}, "factor": 3}]
    charge = {"id": "use", "meter": "calls", "price": {"model": "per_unit", "unit_price": 1}, "multipliers": peak}
    (tmp_path / "pricing.yaml").write_text(json.dumps(configuration(plan={"charges": [charge]})))
    run = quoted(command, tmp_path, "pro", "100", "--json")
    assert run.json["total"] == "150.00"
    assert "spread evenly" in run.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("token", "has no plan 'token'"),
        ("tokens 5", "METER=QUANTITY; its meters are input_tokens, output_tokens"),
        ("tokens input=5", "has no meter 'input'"),
        ("tokens input_tokens=5,modle=large", "does not have 'modle' in its `group_by`"),
        ("tokens input_tokens=1,500", "write numbers without one"),
        ("tokens input_tokens=lots", "must be a decimal number"),
        ("tokens input_tokens=-1", "cannot be negative"),
    ],
)
def test_what_cannot_be_priced_is_refused(command, arguments, cause):
    run = quoted(command, "llm_api", *arguments.split())
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(1, 4), st.integers(1, 30)), max_size=3), st.integers(0, 120))
def test_a_quote_for_events_is_what_they_would_be_billed(runs, included):
    price = {"model": "percentage", "percent": "10", "fixed_fee": "0.3", "max_per_event": "2"}
    charge = {"id": "use", "meter": "calls", "included": included, "price": price}
    document, start = read_configuration(configuration(plan={"charges": [charge]})), at(JANUARY)
    values = [Decimal(value) for count, value in runs for _ in range(count)]
    events = [Event(str(n), "acme", "call", start + timedelta(n), value, {}) for n, value in enumerate(values)]
    uses = [QuotedUsage(Decimal(value), events=count) for count, value in runs]
    priced = quote(Revision(document, StoredConfiguration(), 1, EPOCH).catalog, "pro", uses, 1, start)
    assert priced.lines == simulate(document, events, at(FEBRUARY)).invoices[0].lines
