import re
from argparse import ArgumentTypeError
from copy import deepcopy
from dataclasses import replace
from functools import cache

import pytest

from meterwell_infra.local import LocalRuntime
from soak.__main__ import read_features, read_history
from soak.lifetimes import play as playing
from soak.lifetimes import report
from soak.lifetimes.checks import judge
from soak.lifetimes.draw import draw
from soak.lifetimes.features import NAMES, PAYMENT_FEATURES, PRICE_LIST_FEATURES
from soak.lifetimes.history import FAULTS, START, History
from soak.lifetimes.model.calendars import instant
from soak.lifetimes.model.facts import Facts
from soak.lifetimes.play import Lifetime, Outcome, play
from soak.lifetimes.shrink import promise, shrink

SIMPLE = History(
    {
        "plans": [{"id": "pro", "currency": "USD", "fees": [{"id": "base", "amount": "100"}]}],
        "customers": [{"id": "acme", "country": "DE"}],
        "subscriptions": [{"id": "main", "customer": "acme", "plan": "pro", "start": START}],
        "tax_rates": [{"id": "vat", "country": "DE", "percent": "19"}],
        "credits": [
            {"id": id, "customer": "acme", "amount": "10", "currency": "USD", "paid": id == "paid", "effective": START}
            for id in ("paid", "gift")
        ],
    },
    [],
    "2026-01-16T12:00:00Z",
)


def holds(outcome):
    assert not outcome.findings, report.failure(outcome)


@pytest.mark.api
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_short_lifetime_bears_what_it_should(seed):
    holds(play(draw(seed, customers=1, months=2)))


@pytest.mark.mutants
@pytest.mark.parametrize("seed", range(9))
def test_whole_lifetimes_bear_what_they_should(seed):
    holds(play(draw(seed)))


@cache
def simple_evidence():
    seen = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(playing, "judge", lambda evidence: seen.append(evidence) or judge(evidence))
        holds(play(SIMPLE))
    return seen[0]


@pytest.mark.parametrize(
    ("broken", "spoil"),
    [
        ("borne", lambda e: e.facts.invoices[0].update(total="107.20")),
        ("printed", lambda e: e.facts.invoices[0].update(subtotal="90.01")),
        ("tax", lambda e: e.facts.invoices[0]["taxes"][0].update(amount="17.11")),
        ("given back", lambda e: e.facts.invoices[0]["lines"][0].update(amount="48.00")),
        ("promotional", lambda e: e.wallet["credits"]["gift"].update(remaining="10")),
        ("paid credit", lambda e: e.wallet["credits"]["paid"].update(remaining="10")),
        ("idle", lambda e: e.facts.invoices[0].update(credits=[], closed_at="2026-01-01T00:00:01Z")),
        ("collected", lambda e: e.facts.invoices[0].update(collection="send")),
        ("collected", lambda e: e.facts.invoices[0].update(amount_remaining="0.50")),
        ("money", lambda e: e.wallet["balances"].update(USD="1")),
        ("returned", lambda e: e.wallet["balances"].update(USD="200")),
        ("ledger", lambda e: e.entries[-1]["postings"].append({"account": "cash", "debit": "1"})),
    ],
)
def test_each_broken_promise_is_found(broken, spoil):
    spoil(evidence := deepcopy(simple_evidence()))
    assert broken in map(promise, judge(evidence)[1])


def test_a_saved_history_is_the_one_that_was_drawn(tmp_path):
    draw(2).save(tmp_path / "2.json")
    assert read_history(str(tmp_path / "2.json")) == draw(2) != draw(3)


def test_a_file_that_is_no_history_is_refused(tmp_path):
    (path := tmp_path / "other.json").write_text('{"plans": []}')
    with pytest.raises(ArgumentTypeError, match="is not a saved history"):
        read_history(str(path))


def test_features_that_are_switched_off_are_not_drawn():
    def actions(without):
        return {step["do"] for seed in range(20) for step in draw(seed, without).steps}

    assert actions(()) - actions(read_features("pause,reissue")) == {"pause", "resume", "reissue"}
    with pytest.raises(ArgumentTypeError, match="'paws' is not a feature"):
        read_features("paws")


def test_the_ways_of_paying_only_add_steps_to_a_seeds_history():
    for seed in range(10):
        whole, plain = draw(seed), draw(seed, PAYMENT_FEATURES)
        assert replace(whole, steps=[step for step in whole.steps if step in plain.steps]) == plain != whole


def test_price_lists_only_add_steps_to_a_seeds_history():
    for seed in range(10):
        whole, plain = (draw(seed, [*PAYMENT_FEATURES, *without]) for without in ((), PRICE_LIST_FEATURES))
        kept = {(step["at"], step["do"], step.get("quantity")) for step in whole.steps}
        assert kept >= {(step["at"], step["do"], step.get("quantity")) for step in plain.steps}


def test_every_piece_of_a_price_list_is_drawn_unless_it_is_switched_off():
    def drawn(without):
        found = set()
        for history in (draw(seed, without) for seed in range(12)):
            for id in history.customers:
                steps = [each for each in history.steps if each["customer"] == id and "when" not in each]
                facts = Facts(id, history.configuration, steps, [{"taxes": [{"rate": "vat"}]}])
                found |= {name for name, test in PRICE_LIST_FEATURES.items() if test(facts)}
        return found

    assert drawn(()) == set(PRICE_LIST_FEATURES)
    assert drawn(PRICE_LIST_FEATURES) == set()


def test_a_failure_shrinks_to_what_causes_it():
    def fails_on_a_pause(history):
        paused = {step["customer"] for step in history.steps if step["do"] == "pause"}
        return Outcome(
            history, [Lifetime(id, ["borne: wrong"] if id in paused else []) for id in history.customers], []
        )

    failed = next(each for seed in range(2, 99, 3) if (each := fails_on_a_pause(draw(seed))).findings)
    short = shrink(failed, fails_on_a_pause).history
    assert failed.history.faults
    assert ([step["do"] for step in short.steps], len(short.customers), short.faults) == (["pause"], 1, [])
    assert len(short.text().splitlines()) < 15


def test_the_report_names_the_pairs_that_never_met():
    lifetimes = [Lifetime("acme", features={"seats", "trial"}), Lifetime("globex", features={"trial", "pause"})]
    text = "\n".join(report.summary([Outcome(SIMPLE, lifetimes, [])], set(NAMES) - {"seats", "trial", "pause"}))
    assert "never (1): seats + pause" in text


def test_a_stale_index_lacks_the_latest_writes():
    with LocalRuntime(instant(START), stripe=False) as runtime:

        def listed():
            return [each["id"] for each in runtime.http.get("/v1/customers").json()["data"]]

        runtime.http.post("/v1/apply", json={"customers": [{"id": "acme"}]})
        runtime.index_lag.catch_up()
        runtime.http.post("/v1/apply", json={"customers": [{"id": "globex"}]})
        with runtime.index_lag.reading_stale():
            assert listed() == ["acme"]
        assert listed() == ["acme", "globex"]


def test_a_history_meets_the_faults_that_it_names():
    outcome = play(replace(SIMPLE, faults=list(FAULTS), until="2026-02-16T12:00:00Z"))
    holds(outcome)
    assert {"stale index", "two workers"} <= set(outcome.faults)
    assert {"throttle", "conflict", "lost reply"} & set(outcome.faults)  # which strike depends on the number of calls


@pytest.mark.api
@pytest.mark.parametrize(
    ("granted", "effective", "billed"),
    [
        ("02-15", "02-15", ["-95.16"]),  # half of February, and 14 of March's 31 days
        ("01-10", "06-01", ["-100.00", "100.00"]),  # it is cancelled before June
    ],
)
def test_a_free_month_comes_off_a_yearly_fee_that_has_been_billed_if_it_is_served(granted, effective, billed):
    plan = {"id": "pro", "currency": "USD", "fees": [{"id": "base", "amount": "1200", "every": 12}]}
    coupon = {
        "id": "sorry",
        "customer": "acme",
        "percent": "100",
        "months": 1,
        "effective": f"2026-{effective}T00:00:00Z",
    }
    grant = {"at": f"2026-{granted}T00:00:01Z", "customer": "acme", "do": "grant_coupon", "row": coupon}
    history = History(SIMPLE.configuration | {"plans": [plan], "credits": []}, [grant], "2026-03-31T12:00:00Z")
    holds(outcome := play(history))
    assert re.findall(r"sorry .* (\S+)", outcome.lifetimes[0].statement) == billed
