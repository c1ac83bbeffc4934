"""`meterwell corrections`."""

from collections import defaultdict
from datetime import datetime
from typing import Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, CustomerName, Reason, RequestId, instant
from meterwell_cli.terminal import complain, show, show_all
from meterwell_cli.views.corrections import correction, correction_list

app = typer.Typer(name="corrections", help="Void usage, by id, by filter or by quantity.", no_args_is_help=True)

DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would be voided, and change nothing.")]
_FROM = typer.Option("--from", metavar="INSTANT", parser=instant, help="Included.")
_TO = typer.Option("--to", metavar="INSTANT", parser=instant, help="Not included.")


@app.command("void")
def void_ids(
    customer: CustomerName,
    events: Annotated[list[str], typer.Argument(metavar="EVENT...", help="Up to 1,000 event ids.")],
    reason: Reason,
    request_id: RequestId = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Void events by their ids."""
    _correct(customer, {"id": request_id, "reason": reason, "void": events}, dry_run, as_json)


@app.command("void-matching")
def void_matching(
    customer: CustomerName,
    start: Annotated[datetime, _FROM],
    end: Annotated[datetime, _TO],
    reason: Reason,
    type: Annotated[str | None, typer.Option(metavar="NAME", help="Only events of this type.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Only with this property. Repeatable.")
    ] = None,
    request_id: RequestId = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Void the events of a range that have been counted so far."""
    wanted = {"from": start, "to": end, "type": type, "properties": _values("--where", where)}
    _correct(customer, {"id": request_id, "reason": reason, "filter": wanted}, dry_run, as_json)


@app.command("void-quantity")
def void_quantity(
    customer: CustomerName,
    quantity: Annotated[str, typer.Argument(metavar="QUANTITY", help="In the meter's units.")],
    meter: Annotated[str, typer.Option(metavar="ID", help="A `sum` or `count` meter.")],
    reason: Reason,
    at: Annotated[datetime | None, typer.Option(metavar="INSTANT", parser=instant, help="Its period.")] = None,
    start: Annotated[datetime | None, _FROM] = None,
    end: Annotated[datetime | None, _TO] = None,
    group: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A value of the meter's `group_by`. Repeatable.")
    ] = None,
    request_id: RequestId = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Take a quantity off one meter, in the period that holds --at, or between --from and --to.

    It applies to the version of the meter that bills that period, and to any meter that differs only by id. The units
    come off the latest usage up to --at, and then off the latest after it. With `group_by`, --group must leave one
    group with usage, whose rate, tax region and seller apply. If another correction takes the units first, it takes the
    rest.

    It is refused for more than was used, for part of a count, and where the money depends on which events are meant: a
    price with a fee, floor or cap per event, or a multiplier with `hours`.
    """
    values = _values("--group", group)
    if any(len(each) > 1 for each in values.values()):
        raise typer.BadParameter("give each property once", param_hint="--group")
    named = {name: each[0] for name, each in values.items()}
    void = {"meter": meter, "quantity": quantity, "at": at, "from": start, "to": end, "group": named}
    _correct(customer, {"id": request_id, "reason": reason, "quantity": void}, dry_run, as_json)


@app.command("list")
def list_corrections(customer: CustomerName, as_json: AsJson = False) -> None:
    """List a customer's corrections, oldest first."""
    show_all(api().corrections(customer), as_json, correction_list)


@app.command("show")
def show_correction(
    customer: CustomerName,
    id: Annotated[str, typer.Argument(metavar="CORRECTION", help="A correction's id.")],
    as_json: AsJson = False,
) -> None:
    """Show how far a correction has come, and the ids that it could not find."""
    show(api().correction(customer, id), as_json, correction)


def _correct(customer: str, request: dict[str, object], dry_run: bool, as_json: bool) -> None:
    found = api().correct(customer, request, dry_run=dry_run)
    show(found, as_json, correction)
    if found.state in ("running", "waiting"):
        complain("It goes on in the background. `meterwell corrections show` says how it ends.")


def _values(option: str, pairs: list[str] | None) -> dict[str, list[str]]:
    values = defaultdict[str, list[str]](list)
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not (name and equals):
            raise typer.BadParameter(f"must be NAME=VALUE, not {pair!r}", param_hint=option)
        values[name].append(value)
    return values
