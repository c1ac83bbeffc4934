"""Meterwell installed as a user installs it: from a built wheel, and from a git URL."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from uv import find_uv_bin

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def wheel(folder):
    run(find_uv_bin(), "build", "--wheel", "--python", sys.executable, "--out-dir", folder, cwd=ROOT)
    return f"{next(folder.glob('*.whl'))}[local]"


def git_url(folder):
    return f"meterwell[local] @ git+{ROOT.as_uri()}"


@pytest.mark.install
@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_bills_a_month_from_an_empty_folder_after_an_install(tmp_path, source):
    uv, venv, empty = find_uv_bin(), tmp_path / "venv", tmp_path / "empty"
    run(uv, "venv", "--python", sys.executable, venv, cwd=tmp_path)
    run(uv, "pip", "install", "--python", venv, "-c", ROOT / "requirements-dev.txt", source(tmp_path), cwd=tmp_path)
    empty.mkdir()

    demo = run(venv / "bin" / "meterwell", "demo", cwd=empty)

    sent, counted, dropped = (
        int(re.search(rf"([\d,]+)  {label}", demo.stdout)[1].replace(",", ""))
        for label in ("events sent", "counted", "duplicates dropped")
    )
    assert counted == 10_201
    assert dropped == sent - counted > 0
    assert re.findall(r"northwind +minutes +(\d+)%", demo.stdout) == ["50", "80", "100"]
    assert len(re.findall(r"(?:USD|EUR)  paid", demo.stdout)) == 10
    assert "Audio minutes, true-up" in demo.stdout
    assert re.findall(r"fjord-0001 +(attempt \d declined|paid)", demo.stdout) == [
        "attempt 1 declined",
        "attempt 2 declined",
        "paid",
    ]
    assert "the books balance" in demo.stdout
    assert max(map(len, (demo.stdout + demo.stderr).splitlines())) <= 80
    assert not list(empty.iterdir())

    started = json.loads(run(venv / "bin" / "meterwell", "init", "--json", cwd=empty).stdout)
    assert "Total" in run(venv / "bin" / "meterwell", *shlex.split(started["commands"][0])[1:], cwd=empty).stdout
