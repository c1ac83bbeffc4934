"""`meterwell simulate` against a bare `json.loads` pass over the same file, each in a process of its own."""

import json
import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import workloads
from bench.results import Row

_BARE = "import json, sys\nfor line in open(sys.argv[1]): json.loads(line)"
_MAIN = "from meterwell_cli.main import main; main()"


def _run(*arguments):
    """CPU seconds and peak megabytes."""
    process = subprocess.Popen(
        [sys.executable, "-c", *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, used = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return used.ru_utime + used.ru_stime, used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _pair(folder, count, meter=workloads.METER, runs=3):
    """The least time of a few runs each, since a shared machine can slow any one by half."""
    customers, config, events = workloads.names(100), Path(folder, "config.json"), Path(folder, "events.jsonl")
    config.write_text(json.dumps(workloads.configuration(customers, [meter])))
    with events.open("w") as file:
        file.writelines(json.dumps(each) + "\n" for each in workloads.events(count, customers, over=timedelta(days=19)))
    command = (_MAIN, "simulate", "--config", config, "--events", events, "--until", "2026-02-01", "--json")
    pairs = [(_run(_BARE, events), _run(*command)) for _ in range(runs)]
    (bare, _), (seconds, megabytes) = map(min, zip(*pairs, strict=True))
    return seconds / bare, megabytes


def measure():
    with TemporaryDirectory() as folder:
        ratio, megabytes = _pair(folder, 10**6)
        result = f"{ratio:.1f} times `json.loads`, {megabytes:.0f} MB"
        yield Row("`simulate`, 1 million events", result, "3 times, 300 MB", ratio <= 3 and megabytes < 300)
        slow, megabytes = _pair(folder, 10**6, workloads.FORMULA_METER)
        result = f"{slow:.1f} times `json.loads`, {megabytes:.0f} MB"
        yield Row("The same with a formula", result, "6 times, 300 MB", slow <= 6 and megabytes < 300)
        slow, megabytes = _pair(folder, 10**6, workloads.METER | {"aggregation": "time_weighted", "resource": "user"})
        result = f"{slow:.1f} times `json.loads`, {megabytes:.0f} MB"
        yield Row("The same with time-weighted levels", result, "6 times, 300 MB", slow <= 6 and megabytes < 300)
        large, megabytes = _pair(folder, 10**7, runs=1)
        result = f"{large:.1f} times `json.loads`, {megabytes:.0f} MB"
        yield Row("`simulate`, 10 million events", result, "Linear", large <= 1.25 * ratio)
