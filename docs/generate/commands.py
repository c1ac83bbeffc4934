"""Every command, with its arguments and options as `--help` gives them."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer.main

from docs.generate.markdown import anchor, table
from meterwell_cli.help_groups import HELP_GROUPS
from meterwell_cli.main import app


def blocks() -> list[str]:
    root: Any = typer.main.get_command(app)
    subjects = {subject: names.split() for subject, names in HELP_GROUPS.items()}
    index = (
        [subject, ", ".join(f"[`{name}`]({anchor(f'meterwell {name}')})" for name in names)]
        for subject, names in subjects.items()
    )
    page = [inspect.cleandoc(root.help), _parameters(root), table(("Subject", "Commands"), index)]
    for subject, names in subjects.items():
        page.append(f"## {subject}")
        page += (block for name in names for block in _command(f"meterwell {name}", root.commands[name], "###"))
    return page


def _command(name: str, command: Any, level: str) -> Iterator[str]:
    yield from (f"{level} `{name}`", inspect.cleandoc(command.help), _parameters(command))
    for inner, each in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {inner}", each, level + "#")


def _parameters(command: Any) -> str:
    rows = (_row(each, *each.get_help_record(typer.Context(command))) for each in command.params)
    return table(("Argument or option", "Default", "Meaning"), rows)


def _row(parameter: Any, spelt: str, explained: str) -> list[str]:
    """Help ends with such as `  [default: 8080; 0<=x<=65535]`."""
    meaning, _, notes = explained.partition("  [")
    default = re.search(r"default: ([^;\]]+)", notes)
    bounds = re.search(r"(\d+)<=x<=(\d+)", notes)
    return [
        f"`{spelt.partition(' <')[0] if parameter.param_type_name == 'argument' else spelt}`",
        "required" if parameter.required else default[1] if default else "",
        meaning + (f" From {int(bounds[1]):,} to {int(bounds[2]):,}." if bounds else ""),
    ]
