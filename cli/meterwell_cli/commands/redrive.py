"""`meterwell redrive`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell.base.errors import MeterwellError
from meterwell_cli.connection import api
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import say, show

if TYPE_CHECKING:
    from meterwell.operations.redrive import RedriveItem


def redrive(
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List what is waiting and why. Change nothing.")] = False,
    discard: Annotated[str | None, typer.Option(metavar="ID", help="Give up on one object instead.")] = None,
    as_json: AsJson = False,
) -> None:
    """Replay dead letters and usage that was set aside.

    It is safe to run again, and exits 1 if anything remains.
    """
    if discard is None:
        _replay(dry_run, as_json)
    elif dry_run:
        raise typer.BadParameter("give --dry-run or --discard, not both")
    else:
        show(api().discard(discard), as_json, lambda done: say(f"Moved to {done.moved_to}"))


def _replay(dry_run: bool, as_json: bool) -> None:
    items: dict[str, RedriveItem] = {}  # a run can meet an object that it made itself
    counted = duplicates = 0
    for share in api().redrive(dry_run=dry_run):
        counted, duplicates = counted + share.counted, duplicates + share.duplicates
        for item in share.items:
            if not as_json and items.get(item.id) != item:
                _show(item)
            items[item.id] = item
    remaining = sum(each.outcome != "replayed" for each in items.values())
    if as_json:
        listed = [each.model_dump() for each in items.values()]
        outcome = {"items": listed, "counted": counted, "duplicates": duplicates, "remaining": remaining}
        print(json.dumps(outcome, indent=2))
    elif not items:
        say("Nothing is set aside.")
    elif not dry_run:
        say(f"Replayed {len(items) - remaining:,}. Events: {counted:,} counted, {duplicates:,} already counted.")
    if remaining:
        raise MeterwellError(f"{remaining:,} {'remains' if remaining == 1 else 'remain'} set aside")


def _show(item: "RedriveItem") -> None:
    say(f"{item.outcome:8}  {item.id}  {item.holds}")
    if item.reason != item.obstacle:
        say(f"  set aside: {item.reason}")
    if item.obstacle:
        say(f"  stays: {item.obstacle}")
