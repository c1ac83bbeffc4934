"""A configuration that probably does not mean what it says gets a note."""

import json

import pytest

from meterwell.base.instants import EPOCH
from meterwell.catalog.document_faults import read_configuration
from meterwell.catalog.revision import Revision, StoredConfiguration
from tests.driver import FEBRUARY, PLAN, TIERS, configuration

RATE = {"when": {"to": "+1907"}, "price": TIERS}
DOUBLE = {"when": {"to": "+44"}, "factor": "2"}
EARNED = {"meter": "calls", "per": "10", "units": "1"}
YEARLY = {"fees": [{"id": "year", "amount": "120", "every": 12}]}
MIDMONTH = {"start": "2026-01-20T00:00:00Z"}


def charging(subscription=None, **terms):
    return configuration({"group_by": ["to"]}, {"charges": [PLAN["charges"][0] | terms]}, subscription=subscription)


def discounted(plan=None, subscription=None, **terms):
    coupon = {"id": "off", "customer": "acme", "percent": "50", "periods": 3} | terms
    return configuration(plan=plan, subscription=subscription, coupons=[coupon])


def notes(document):
    return Revision(read_configuration(document), StoredConfiguration(), 1, EPOCH).notes


@pytest.mark.parametrize(
    ("document", "place", "meant"),
    [
        (charging(rates=[RATE | {"when": {"to": "+1907*"}}]), "rates[0].when.to", "startswith(to, '+1907')"),
        (charging(multipliers=[DOUBLE | {"when": {"to": "*"}}]), "multipliers[0].when.to", "leave the condition out"),
        (configuration({"filter": {"path": ["/v1/*"]}}), "meters[calls].filter.path", "startswith(path, '/v1/')"),
        (charging(included="5", multipliers=[DOUBLE]), "[use].multipliers", "quantity * (2 if to == '+44' else 1)"),
        (charging(included_per=EARNED, rates=[RATE]), "plans[pro].charges[use].included_per", "`expression`"),
        (
            charging({"overrides": {"charges": [{"id": "use", "included": "5"}]}}, multipliers=[DOUBLE]),
            "subscriptions[acme-pro].overrides.charges[use].multipliers",
            "`expression`",
        ),
        (discounted(subscription=MIDMONTH), "coupons[off].periods", "`months: 3`"),
        (discounted(YEARLY), "coupons[off].periods", "`months: 3`"),
        (discounted({"interval": "quarter"}, MIDMONTH), "coupons[off].periods", "`months: 9`"),
    ],
)
def test_a_trap_gets_one_note_with_its_place_and_what_was_meant(document, place, meant):
    (note,) = notes(document)
    assert note.partition(": ")[0].endswith(place)
    assert meant in note


@pytest.mark.parametrize(
    "document",
    [
        charging(included="5", rates=[RATE]),
        charging(multipliers=[DOUBLE]),
        charging(included_per=EARNED),
        discounted(),
        discounted(YEARLY, periods=12),
        discounted(YEARLY, MIDMONTH, periods=None),
        discounted(subscription=MIDMONTH, effective=FEBRUARY),
        discounted(subscription={"start": "2026-01-20T15:00:00Z", "alignment": "anniversary"}),
    ],
)
def test_what_means_what_it_says_gets_none(document):
    assert notes(document) == []


def test_apply_and_simulate_both_give_the_notes(february, command, tmp_path):
    document = discounted(YEARLY)
    (tmp_path / "c.json").write_text(json.dumps(document))
    (tmp_path / "e.jsonl").write_text(json.dumps({"id": "1", "customer": "acme", "type": "call", "time": FEBRUARY}))
    run = command("simulate", "--config", tmp_path / "c.json", "--events", tmp_path / "e.jsonl", "--until", FEBRUARY)
    (note,) = february.post("/v1/apply", document, dry_run="true")["notes"]
    assert (run.status, run.err.splitlines()[0]) == (0, f"note: {note}")
