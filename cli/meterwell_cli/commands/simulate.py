"""`meterwell simulate`."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell.base.errors import BadInput, MeterwellError
from meterwell_cli.configuration_file import configuration_in
from meterwell_cli.event_files import EventReader, reads_events
from meterwell_cli.options import AsCsv, AsJson, instant, one_format
from meterwell_cli.terminal import complain
from meterwell_cli.views.comparison import show_comparison
from meterwell_cli.views.simulation import report_left_out, show_invoices

if TYPE_CHECKING:
    from meterwell.catalog.configuration import Configuration
    from meterwell.simulation.engine import Simulation


@reads_events
def simulate(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The configuration, in YAML or JSON.")],
    events: Annotated[Path, typer.Option(metavar="FILE", help="The events, or - for standard input.")],
    until: Annotated[
        datetime, typer.Option(metavar="INSTANT", parser=instant, help="Bill all that closes at or before this.")
    ],
    reading: EventReader,
    against: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A proposed configuration: show the change in revenue.")
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Bill a file of events in memory, with no running system.

    It exits 1 if an invoice is held, and 2 if a row cannot be read. The rest is billed either way.
    """
    from meterwell.simulation.engine import Simulation

    one_format(as_json, as_csv)
    files = [config, against] if against else [config]
    if [*map(str, files), str(events)].count("-") > 1:
        raise BadInput.at("", "only one file can be standard input")
    configurations = [_configuration(file, reading.options.encoding) for file in files]
    simulations = [Simulation(configuration, until) for configuration in configurations]
    for file, simulation in zip(files, simulations, strict=True):
        for note in simulation.notes:
            complain(f"note: {file}: {note}" if against else f"note: {note}")
    first = simulations[0]
    reading.options = replace(reading.options, owners=first.owners, repeated_ids=lambda: first.repeated_ids)
    adders = [simulation.add for simulation in simulations]
    for event in reading.events(events, meters=[meter for each in configurations for meter in each.meters]):
        for add in adders:
            add(event)
    held = (_compare if against else _bill)(simulations, as_json, as_csv)
    for file, simulation in zip(files, simulations, strict=True):
        report_left_out(simulation, reading.reused, f"{file}: " if against else "")
    reading.check()
    if held:
        raise MeterwellError("some invoices are held, so the result is not complete")


def _configuration(path: Path, encoding: str | None) -> "Configuration":
    """The code page may be only the events', so a configuration that is valid UTF-8 is read as that."""
    with suppress(UnicodeDecodeError, OSError):
        encoding = None if path.is_file() and path.read_bytes().decode() else encoding
    return configuration_in(path, encoding)


def _bill(simulations: "list[Simulation]", as_json: bool, as_csv: bool) -> bool:
    """Returns whether any invoice is held."""
    outcome = simulations[0].outcome()
    show_invoices(outcome.invoices, as_json, as_csv)
    for subscription, reason in outcome.held.items():
        complain(f"held: subscription {subscription!r}: {reason}")
    return bool(outcome.held)


def _compare(simulations: "list[Simulation]", as_json: bool, as_csv: bool) -> bool:
    """Returns whether any invoice is held."""
    from meterwell.simulation.comparison import compare, summed
    from meterwell.simulation.engine import Outcome

    current, proposed = (simulation.outcomes() for simulation in simulations)
    comparison = summed(
        compare(id, current.get(id, Outcome()), proposed.get(id, Outcome())).but(invoices=None)
        for id in current | proposed
    )
    show_comparison(comparison, as_json, as_csv)
    return any(each.held for each in comparison.customers)
