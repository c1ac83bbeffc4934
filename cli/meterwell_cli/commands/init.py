"""`meterwell init`."""

import json
import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from meterwell.base.errors import BadInput
from meterwell.base.instants import format_instant
from meterwell_cli.options import AsJson
from meterwell_cli.starters import EVENTS, PRICING, Starter, starters
from meterwell_cli.terminal import say, table


def _kinds(incomplete: str) -> list[str]:
    return [kind for kind in starters() if kind.startswith(incomplete)]


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write. It is made if need be.")] = Path(),
    kind: Annotated[
        str,
        typer.Option(
            "--kind", metavar="KIND", autocompletion=_kinds, help="The kind of business, such as llm_api or storage."
        ),
    ] = "seats",
    list_kinds: Annotated[bool, typer.Option("--list", help="List the kinds, and write nothing.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a price list and sample events to start from.

    It writes pricing.yaml and events.jsonl, and prints the next three commands. If either file is there already, it
    writes nothing.
    """
    known = starters()
    if list_kinds:
        _list(known, as_json)
        return
    if kind not in known:
        raise BadInput.at("--kind", f"there is no kind {kind!r}; choose from {', '.join(known)}")
    pricing, events = _copy(known[kind], folder)
    steps = _next_steps(known[kind], folder)
    if as_json:
        print(json.dumps({"kind": kind, "files": [str(pricing), str(events)], "commands": [*steps.values()]}, indent=2))
        return
    say(f"Wrote {pricing} and {events}. {known[kind].summary}.")
    say("--list shows the other kinds of business.")
    for number, (purpose, command) in enumerate(steps.items(), 1):
        say()
        say(f"{number}. {purpose}:", "bold")
        say(f"   {command}")


def _list(known: dict[str, Starter], as_json: bool) -> None:
    if as_json:
        rows = [{"kind": kind, "summary": each.summary} for kind, each in known.items()]
        print(json.dumps({"data": rows, "next": None}, indent=2))
    else:
        table(("Kind", "Bills"), ((kind, each.summary) for kind, each in known.items()))


def _copy(starter: Starter, folder: Path) -> list[Path]:
    files = [folder / PRICING, folder / EVENTS]
    if os.path.lexists(folder) and not folder.is_dir():
        raise BadInput.at("FOLDER", f"{folder} is not a folder")
    if taken := next(filter(os.path.lexists, files), None):
        raise BadInput.at("", f"{taken} is there already, so nothing was written; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        with file.open("xb") as new:
            new.write((starter.folder / file.name).read_bytes())
    return files


def _next_steps(starter: Starter, folder: Path) -> dict[str, str]:
    """Their dates are the sample's own, so they do the same on any day."""
    base = folder.absolute() if str(folder).startswith("-") else folder  # or it would be read as an option
    pricing, events, data = (shlex.quote(str(base / name)) for name in (PRICING, EVENTS, "meterwell-data"))
    return {
        "See the invoices that they make": (
            f"meterwell simulate --config {pricing} --events {events} --until {starter.billed_by}"
        ),
        "Run the whole system, on a test clock": (
            f"meterwell serve --api-key local --data {data} --clock {format_instant(starter.last_event_at)}"
        ),
        "In a second shell, give it the price list": (
            f"METERWELL_URL=http://127.0.0.1:8080 METERWELL_API_KEY=local meterwell apply {pricing}"
        ),
    }
