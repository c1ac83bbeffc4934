"""Tab completion, in the shells themselves."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PRESS_TAB = {
    "bash": 'COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _meterwell_completion meterwell; echo "${{COMPREPLY[@]}}"',  # noqa: E501
    "zsh": '_arguments() {{ echo "$@" }}; words=({line}); CURRENT=$#words; _meterwell_completion',
    "fish": "complete --do-complete '{line}'",
}


@pytest.mark.api
@pytest.mark.parametrize("shell", PRESS_TAB)
@pytest.mark.parametrize(
    ("line", "offered"),
    [("meterwell invoices sh", "show"), ("meterwell serve --da", "--data"), ("meterwell init --kind sto", "storage")],
)
def test_tab_offers_commands_options_and_kinds(command, tmp_path, shell, line, offered):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    script = command("completion", shell).out + PRESS_TAB[shell].format(line=line)
    environment = os.environ | {"HOME": str(tmp_path), "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    assert offered in subprocess.run([shell, "-c", script], env=environment, capture_output=True, text=True).stdout


def test_an_unknown_shell_is_bad_input(command):
    run = command("completion", "csh")
    assert (run.status, "fish" in run.err) == (2, True)
