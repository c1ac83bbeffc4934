import os
import subprocess
import sys
from argparse import ArgumentTypeError
from functools import cache
from pathlib import Path

import pytest

from soak.__main__ import read_seeds
from soak.simulator import Outcome, simulate

outcome_of = cache(simulate)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.api)])
def test_every_promise_holds_under_faults(seed):
    assert not outcome_of(seed).findings, outcome_of(seed).report()


@pytest.mark.api
def test_the_first_few_seeds_meet_every_kind_of_fault():
    unmet = {
        *("death before", "death after", "lost reply", "throttle", "conflict", "partial batch", "short page"),
        *("duplicate", "reorder", "resend", "two workers", "meter added", "alias added", "Stripe outage"),
        *("void", "card declined", "late webhook", "repeated webhook", "death before Stripe", "death after Stripe"),
        *("endpoint down", "endpoint hangs up", "shard split", "shards merged"),
    }
    for seed in range(8):  # some kinds strike only once or twice in a seed
        if not (unmet := unmet - {kind for _, kind, _ in outcome_of(seed).trace}):
            break
    assert unmet == set()


@pytest.mark.mutants
def test_a_seed_gives_the_same_faults_in_any_process():
    first, second = (
        subprocess.run(
            [sys.executable, "-m", "soak", "2", "--counting", "--trace"],
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        for hash_seed in "12"
    )
    assert "\tconflict\t" in first
    assert first == second


def test_a_failure_says_how_to_replay_it():
    assert "make soak-counting SEEDS=41" in Outcome(41, [], ["counted: wrong"]).report()


def test_seeds_are_numbers_and_inclusive_ranges():
    assert read_seeds("7,10-12") == [7, 10, 11, 12]


@pytest.mark.parametrize("text", ["", "x", "5-3", "1,,2", "-1"])
def test_a_choice_of_no_seeds_is_refused(text):
    with pytest.raises(ArgumentTypeError, match="is not a seed"):
        read_seeds(text)
