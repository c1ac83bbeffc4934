"""`POST /v1/apply` reports every fault at once, judged against what is already stored."""

from tests.catalog.test_configuration_faults import BAD, ITS_FAULTS, assert_are, parsed
from tests.driver import FEBRUARY, PLAN, SUBSCRIPTION, configuration


def test_every_fault_comes_in_one_answer_and_nothing_is_stored(system):
    assert_are(system.refused(parsed(BAD)).items(), ITS_FAULTS)
    assert system.get("/v1/meters")["data"] == []


def test_stored_rows_are_known_and_are_suggested(system):
    system.apply(configuration())
    typo = PLAN | {"id": "next", "charges": [PLAN["charges"][0] | {"meter": "call"}]}
    rows = [SUBSCRIPTION | {"id": "x", "seat": 2}, SUBSCRIPTION | {"id": "y", "customer": "acmee", "plan": "prro"}]
    assert system.refused({"plans": [typo], "subscriptions": rows}) == {
        "plans[next].charges[use].meter": "there is no meter 'call'; did you mean 'calls'?",
        "subscriptions[x].seat": "is not a known key; did you mean 'seats'?",
        "subscriptions[y].customer": "there is no customer 'acmee'; did you mean 'acme'?",
        "subscriptions[y].plan": "there is no plan 'prro'; did you mean 'pro'?",
    }


def test_a_stored_row_that_a_bad_one_would_replace_is_not_held_against_the_rest(system):
    system.apply(configuration())
    rows = [SUBSCRIPTION | {"ends": FEBRUARY}, SUBSCRIPTION | {"id": "next", "start": FEBRUARY}]
    assert list(system.refused({"subscriptions": rows})) == ["subscriptions[acme-pro].ends"]
