"""Breaks the product in memory, one guard at a time, to show that the simulation can fail."""

import re

import pytest

from meterwell.services.collection import collect
from meterwell.stores.metering import claims, counters, counting
from soak.simulator import simulate
from tests.soak.mutation import mutated

pytestmark = pytest.mark.mutants

SEEDS = range(20)
MUTANTS = {
    "a claim has no condition": (
        claims.Claims.claim,
        {', ConditionExpression="attribute_not_exists(pk)", ReturnValuesOnConditionCheckFailure="ALL_OLD"': ""},
        "counted",
    ),
    "every cancellation is a duplicate": (
        counting._duplicates,
        {'reason.get("Code") == "ConditionalCheckFailed"': "_blamed(reason)"},
        "counted",
    ),
    "another's failure is taken for a commit": (
        counting.Counting.commit,
        {"or Bystander()": "or Committed(commits[0].head, len(taken))"},
        "counted",
    ),
    "a full head drops the rows that it held": (
        counting.Counting._with_rows,
        {"return head, list(log.append(partition, rows))": "return head, list(log.append(partition, rows[-1:]))"},
        "counted|settled",
    ),
    "a head's counters start again with each commit": (
        counters.Counter.add,
        {"self.hours.get(hour, ZERO)": "ZERO"},
        "counted",
    ),
    "a second Stripe invoice replaces the first": (
        collect._draft,
        {"if collection.link is None:": "if True:", "return collection.link or link": "return link"},
        "charged: the (number of Stripe invoices|list of charges)",
    ),
}


@pytest.mark.parametrize(("function", "edits", "finding"), MUTANTS.values(), ids=MUTANTS)
def test_a_missing_guard_is_caught(function, edits, finding):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(function, "__code__", mutated(function, edits))
        outcomes = map(simulate, SEEDS)
        caught = next((each for each in outcomes if any(re.match(finding, text) for text in each.findings)), None)
    assert caught, f"none of {len(SEEDS)} seeds noticed"
    print(caught.report())
    assert simulate(caught.seed).findings == [], "the seed fails without the mutant too"
