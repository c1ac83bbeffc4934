"""Input that is far past a limit is refused within a function's memory and time."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from meterwell_functions import ingest
from tests.functions.limits.doors import DIALECTS

capped = [pytest.mark.api, pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_DATA")]


def test_every_ingest_route_is_tried():
    assert {route.path for route in ingest.router.routes} == {door.path for door in DIALECTS.values()} - {None}


@pytest.fixture(scope="module")
def child():
    command = [sys.executable, "-m", "tests.functions.limits.capped"]
    return subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True, check=False)


def lines(child, key):
    return [line for line in map(json.loads, child.stdout.splitlines()) if key in line]


class TestUnderTheCaps:
    pytestmark = capped

    def test_each_input_is_refused_with_its_cause(self, child):
        assert lines(child, "failures") == [{"failures": []}], (lines(child, "started")[-1:], child.stderr[-2000:])
        assert [line for line in lines(child, "ok") if not line["ok"]] == []
        assert {line["name"].partition(":")[0] for line in lines(child, "ok")} == {*DIALECTS, "api", "console", "files"}

    def test_the_same_input_without_our_limits_runs_into_each_cap(self, child):
        assert lines(child, "bitten") == [{"bitten": "memory"}]
        assert lines(child, "started")[-1] == {"started": "a number with no limit on its exponent"}
        assert child.returncode == -signal.SIGXCPU
