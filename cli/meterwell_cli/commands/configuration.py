"""`meterwell apply`, `schema` and `settings`."""

import json
import sys
from collections import Counter
from contextlib import redirect_stdout
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell.base.errors import BadInput
from meterwell_cli.connection import api, connect
from meterwell_cli.options import AsJson, Encoding, instant
from meterwell_cli.terminal import complain, say, show
from meterwell_cli.views.differences import bill_differences
from meterwell_cli.views.outline import outline

if TYPE_CHECKING:
    from meterwell.catalog.differences import Applied


def apply(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="YAML or JSON, or - for standard input.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the changes without making them.")] = False,
    retroactive_from: Annotated[
        datetime | None,
        typer.Option(
            metavar="INSTANT",
            parser=instant,
            help="The edited plans and meters also hold for periods that begin at or after it. "
            "Shows each customer's difference, and asks.",
        ),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before a retroactive apply.")] = False,
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Create or update configuration from a file.

    Meters, plans, customers, subscriptions and alerts are matched by id. Nothing is deleted.
    """
    from meterwell.files.documents import read_document
    from meterwell.files.logos import with_logo_read

    previews = retroactive_from is not None and not dry_run
    if previews and not yes and str(file) == "-":
        raise BadInput.at("--yes", "is needed when the file is standard input, since nothing can be asked")
    document = read_document(file, encoding)
    configuration = document.members()
    with connect() as client, document.locating_faults():
        send = partial(client.apply, with_logo_read(configuration, file), retroactive_from=retroactive_from)
        if previews:
            previewed = send(dry_run=True)
            with redirect_stdout(sys.stderr if as_json else sys.stdout):
                _differences(previewed)
            if previewed.changes and not yes:
                _remarks(previewed)
                typer.confirm("Go ahead?", abort=True, err=True)
        applied = send(dry_run=dry_run)
    show(applied, as_json, _summary if previews else _differences)
    _remarks(applied)


def _remarks(applied: "Applied") -> None:
    for note in applied.notes:
        complain(f"note: {note}")
    for warning in applied.warnings:
        complain(f"warning: {warning}")


def schema(as_json: Annotated[bool, typer.Option("--json", help="It is JSON with or without this.")] = False) -> None:
    """Print the JSON Schema of a configuration, for editors."""
    from meterwell.catalog.schema import configuration_schema

    print(configuration_schema(), end="")


def settings(as_json: AsJson = False) -> None:
    """Show the `settings` section, with its defaults filled in."""
    show(api().settings(), as_json, lambda it: outline(it.but(seller=it.seller.with_logo_id())))


def _differences(applied: "Applied") -> None:
    for change in applied.changes:
        sign, colour = ("+", "green") if change.action == "create" else ("~", "yellow")
        version = f" (version {change.version})" if change.version else ""
        say(f"{sign} {change.section.removesuffix('s')} {change.id}{version}", colour)
        for field in change.fields:
            before, after = (json.dumps(value, ensure_ascii=False) for value in (field.before, field.after))
            say(f"    {field.path}: {before} -> {after}")
    if applied.true_ups:
        say()
        bill_differences(applied.true_ups)
        say()
    elif applied.true_ups is not None:
        say("No customer's bills change so far.")
    _summary(applied)


def _summary(applied: "Applied") -> None:
    count = Counter(change.action for change in applied.changes)
    if applied.dry_run:
        say(f"Dry run: {count['create']} to create, {count['update']} to update, {applied.unchanged} unchanged.")
    else:
        say(f"{count['create']} created, {count['update']} updated, {applied.unchanged} unchanged.")
