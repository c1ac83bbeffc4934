"""The scenarios in golden/, whose answers were worked out from the billing rules and not taken from the code.

`scenario.document` has the defaults. `invoices` lists every invoice by the instant that it closes. Each line reads
`KIND ITEM [QUANTITY] is ARITHMETIC = AMOUNT`: the arithmetic must give its exact amount, and the rounded one follows.
"""

import re
from pathlib import Path

import pytest

from meterwell.base.instants import parse_instant
from meterwell.files.documents import read_document
from tests.billing.scenario import billed, worked_out

SCENARIOS = {
    name: scenario
    for path in sorted(Path(__file__).with_name("golden").glob("*.yaml"))
    for name, scenario in read_document(path).members().items()
}
LINE = re.compile(r"(\w+) (\w+)(?: (\S+))? is ([-+*/(). 0-9]+) = (\S+)")


def expected_line(text):
    kind, item, quantity, arithmetic, amount = LINE.fullmatch(text).groups()
    return kind, item, quantity or "", worked_out(arithmetic), amount


def actual_line(line):
    return line.kind, line.item, str(line.quantity) if line.kind == "usage" else "", line.exact_amount, str(line.amount)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_is_billed_as_its_arithmetic_says(name):
    scenario = SCENARIOS[name]
    expected = scenario["invoices"]
    outcome = billed(scenario, scenario.get("until") or list(expected)[-1])
    assert list(outcome.held.values()) == scenario.get("held", [])
    assert [each.closed_at for each in outcome.invoices] == list(map(parse_instant, expected))
    for invoice, (*lines, total) in zip(outcome.invoices, expected.values(), strict=True):
        assert sorted(map(actual_line, invoice.lines)) == sorted(map(expected_line, lines))
        assert f"total {invoice.total} {invoice.currency}" == total
