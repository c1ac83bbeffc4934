"""`meterwell completion`."""

import os
from enum import StrEnum
from typing import Annotated

import typer
from typer.completion import completion_init, get_completion_script  # type: ignore[attr-defined]

_VARIABLE = "_METERWELL_COMPLETE"


class Shell(StrEnum):
    BASH = "bash"
    ZSH = "zsh"
    FISH = "fish"


def completion(shell: Annotated[Shell, typer.Argument(metavar="SHELL", help="bash, zsh or fish.")]) -> None:
    """Print a script that makes Tab complete commands and options.

    Save it once. For bash: `meterwell completion bash >> ~/.bashrc`. For zsh, after `compinit`:
    `meterwell completion zsh >> ~/.zshrc`. For fish:
    `meterwell completion fish > ~/.config/fish/completions/meterwell.fish`.
    """
    # The first line is blank, in case the file that it is added to does not end with a newline.
    print(f"\n{get_completion_script(prog_name='meterwell', complete_var=_VARIABLE, shell=shell)}")


def answer_the_shell_if_asked() -> None:
    """The script runs the command with this variable set, and Typer then prints the choices in place of running it."""
    if _VARIABLE in os.environ:
        completion_init()
