"""`meterwell quote`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell.base.errors import NotFound
from meterwell_cli.configuration_file import configuration_in
from meterwell_cli.connection import connect
from meterwell_cli.options import AsJson, Encoding, instant
from meterwell_cli.terminal import complain, say, show, table
from meterwell_cli.views.formats import figure, moment
from meterwell_cli.views.invoices import working_rows

if TYPE_CHECKING:
    from meterwell.catalog.versions import Catalog
    from meterwell.simulation.quotes import Quote
    from meterwell.simulation.samples import SampleReading


def quote(
    plan: Annotated[str, typer.Argument(metavar="PLAN", help="A plan's id.")],
    usage: Annotated[
        list[str] | None,
        typer.Argument(metavar="[USAGE]...", help="Quantities, as described above.", show_default=False),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the plan from this file, not the running system.")
    ] = None,
    event: Annotated[
        list[str] | None, typer.Option(metavar="JSON", help="A sample event to meter and price instead. Repeatable.")
    ] = None,
    seats: Annotated[int, typer.Option(metavar="N", min=0, max=10**9, help="For fees per seat.")] = 1,
    at: Annotated[
        datetime | None, typer.Option(metavar="INSTANT", parser=instant, help="In the period to price.  [default: now]")
    ] = None,
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Price one period's usage under a plan, and show the working.

    USAGE is a quantity (1500), with its meter if the plan has several (tokens=1500), and any dimensions
    (tokens=1500,model=large,kind=input). For a price per event, 20x25 is twenty events of 25.

    To try a meter's formulas, give --event '{"properties": {"seconds": 61}}'. It needs a type only if the plan's meters
    read several.
    """
    from meterwell.simulation import quotes as quoting
    from meterwell.simulation.typed_usage import parse_use

    uses = [parse_use(text) for text in usage or ()]
    catalog = _catalog_in(config, encoding, plan) if config else _running_catalog(plan)
    quoted = quoting.quote(catalog, plan, uses, seats, at or datetime.now(UTC), event or ())
    show(quoted, as_json, _working)
    for note in quoted.notes:
        complain(f"note: {note}")


def _catalog_in(path: Path, encoding: str | None, plan: str) -> "Catalog":
    from meterwell.base.instants import EPOCH
    from meterwell.base.spelling import suggestion
    from meterwell.catalog.revision import Revision, StoredConfiguration

    revision = Revision(configuration_in(path, encoding), StoredConfiguration(), 1, EPOCH)
    if plan not in revision.plans:
        raise NotFound(f"{path} has no plan {plan!r}{suggestion(plan, revision.plans)}")
    return revision.catalog


def _running_catalog(id: str) -> "Catalog":
    from meterwell.catalog.versions import Catalog

    with connect() as client:
        plan = client.plan(id)
        meters = {meter: client.meter(meter) for meter in plan.meters}
    return Catalog(lambda meter: [meters[meter]], lambda _: [plan])


def _sample_row(sample: "SampleReading") -> tuple[str, ...]:
    derived = ", ".join(f"{name}={value}" for name, value in sample.derived.items())
    note = f"left out: {sample.left_out}" if sample.left_out else derived
    return str(sample.event), sample.meter, figure(sample.value), note


def _working(quoted: "Quote") -> None:
    say(f"Plan {quoted.plan}, version {quoted.plan_version}", "bold")
    say(f"A new subscription's first period, {moment(quoted.period_start)} to {moment(quoted.period_end)}")
    say()
    if quoted.samples:
        table((">Event", "Meter", ">Value", "Worked out"), map(_sample_row, quoted.samples))
        say()
    rows = [*working_rows(quoted.lines, quoted.currency), ("Total", "", "", "", figure(quoted.total))]
    table(("Item", ">Quantity", ">Rate", ">Exact", f">{quoted.currency}"), rows)
