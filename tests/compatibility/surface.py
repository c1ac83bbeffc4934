"""Pins today's surface, by `python -m tests.compatibility.surface`. Run it at each release.

It adds facts to `released.txt` and never drops one.
"""

import json
from datetime import UTC, datetime
from enum import EnumType
from typing import Literal, get_args, get_origin

from typer.main import get_command
from typer.testing import CliRunner

from meterwell_cli.main import app
from meterwell_infra.local import LocalRuntime
from tests.compatibility.facts import PINS, needs, pinned, schema_facts
from tests.compatibility.http_surface import api_facts, local_facts, page_facts
from tests.compatibility.python_surface import import_facts, python_facts


def command_facts(words, command):
    """No caller sees the name of an argument, so it is known by its position."""
    subject = f"command {words}"
    yield subject
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    required = []
    for each in command.params:
        names = [f"#{arguments.index(each) + 1}"] if each in arguments else [*each.opts, *each.secondary_opts]
        for name in names:
            yield f"{subject} {name}{'' if getattr(each, 'is_flag', False) else ' VALUE'}"
            yield from (f"{subject} {name} = {choice}" for choice in _choices(each))
            if each.multiple or each.nargs == -1:
                yield f"{subject} {name} repeats"
        if each.required:
            required.append(names[0])
    yield needs(subject, required)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_facts(f"{words} {name}", subcommand)


def _choices(parameter):
    kind = parameter.type_descriptor.annotation
    if isinstance(kind, EnumType):
        return [each.value for each in kind]
    return get_args(kind) if get_origin(kind) is Literal else ()


def surface(pins=()):
    """Today's facts. The imports in `pins` are tried too, as they may be shown nowhere any more."""
    configuration = json.loads(CliRunner().invoke(app, ["schema"], catch_exceptions=False).stdout)
    with LocalRuntime(clock=datetime(2026, 1, 1, tzinfo=UTC)) as runtime:
        return {
            *api_facts(runtime.http.get("/v1/openapi.json").raise_for_status().json()),
            *page_facts(),
            *local_facts(runtime),
            *schema_facts("configuration $", configuration, configuration, sent=True),
            *command_facts("meterwell", get_command(app)),
            *python_facts(runtime),
            *import_facts(pin.removeprefix("import ") for pin in pins if pin.startswith("import ")),
        }


def add_pins(facts, path=PINS):
    kept = pinned(path) if path.exists() else set()
    path.write_text("".join(f"{fact}\n" for fact in sorted(kept | facts)))


if __name__ == "__main__":
    add_pins(surface())
