"""`meterwell import`."""

import json
import os
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell.base.errors import BadInput, MeterwellError
from meterwell_cli.connection import connect
from meterwell_cli.event_files import EventReader, properties_of, reads_events
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import complain, say

if TYPE_CHECKING:
    from meterwell.catalog.meters import Meter
    from meterwell.client import Client
    from meterwell_cli.upload import Upload

INTERRUPTED = 130


@reads_events
def import_events(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, TSV, JSON, JSON Lines, xlsx or Parquet; - is standard input.")
    ],
    reading: EventReader,
    backfill: Annotated[bool, typer.Option("--backfill", help="Take events up to 365 days old, not 35.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Read and check the file, and send nothing.")] = False,
    as_json: AsJson = False,
) -> None:
    """Send a file of events. It is safe to interrupt, and to run again on the same file: no row counts twice.

    It exits 2 if a row is refused. The other rows are sent either way. It then waits up to 20 seconds for them to be
    counted, and says how many ids other content had already taken. A file may be gzipped, or alone in a zip.

    JSON is an event on each line, an array, or {"events": [...]}. A key may be in any case, and other keys are
    properties. An option may name a nested key, as in `usage.tokens`. A row with `specversion` is a CloudEvent.

    Columns: the header is the first of the top 100 lines that names customer and type, in any case, between commas,
    semicolons, tabs or bars. If --set gives those, it is the first that names an id, a time or a quantity.
    Titles, blank rows and repeated headers are passed over. Cells are trimmed, and empty ones are left out, as are
    `NULL`, `null` and `\\N`. A missing quantity is 1. A file that lacks time or quantity but has a
    column like `Timestamp` or `Qty` needs --column. A `properties` column may hold a JSON object. A column takes the
    spelling of a meter's property that differs only in case or spacing; otherwise `Model Name` becomes `model_name`,
    and `inputTokens` stays. `TRUE` becomes `true`.

    Workbooks: numbers are read to 15 digits and times to the millisecond, hidden rows included. An error cell or an
    uncalculated formula makes a bad row. A `.xls` file is refused, as is one with day and month swapped in some dates.

    Parquet needs the `parquet` extra, and a row's number stands for its line. Decimals are exact, and a float is the
    shortest decimal that is stored as it. A timestamp with no zone takes --zone, and a duration is seconds. Structs and
    maps give properties such as `usage.tokens`, and a list gives JSON. NaN, infinity or binary data makes a bad row.

    Times: RFC 3339, Unix times, and the likes of `15.01.2026`, `1/15/26 1:30 PM`, `15-Jan-26` and `20260115133000`,
    with English months and an offset, Z, UTC or GMT. One date such as `13/05/2026` settles the order for the file. With
    none, or with both orders, a table is refused, and JSON is read up to the first row in doubt. A two-digit year is
    2020 to 2069 unless the order is given. A time that daylight saving repeats or skips needs an offset.

    Numbers: `1,234.5`, `1.234,5`, `1 234,5`, `1'234.5`, `1.2E+03`, `(5)` and `5-`, without units or currency signs.
    JSON's are as for the API, unless --decimal-mark is given. Without that, a table's `1.234` or `1,234` follows the
    clear numbers in its column, such as `0,5`. The usual mark is a point with commas between cells, and a comma with
    semicolons; the other needs as many clear numbers as doubtful ones. Next it follows the other columns, if they
    agree, though one that no meter adds up can only confirm the usual mark. Commas between cells settle `1.234`, but
    not `"1,234"`. Otherwise the file is refused, as it is if a column has both marks. A property is read in the same
    way if a meter reads it as a number, or if at least half of its column is numbers.
    """
    from meterwell_cli.upload import Upload

    with ExitStack() as stack:
        client = None if dry_run and not os.environ.get("METERWELL_URL") else stack.enter_context(connect())
        meters = _meters(client)
        if client:
            reading.options = replace(reading.options, earlier_properties=partial(_earlier_properties, client, meters))
        upload = stack.enter_context(closing(Upload(reading, None if dry_run else client, backfill)))
        try:
            upload.run(file, meters)
        except KeyboardInterrupt:
            _stopped("interrupted", upload, as_json)
            raise typer.Exit(INTERRUPTED) from None
        except MeterwellError:
            if reading.read or reading.bad:
                _stopped("stopped", upload, as_json)
            raise
    _summarize(upload, as_json)
    if reading.reused and not dry_run:
        complain("note: the first row of each id was sent; void those before you import the file with other ids")
    reading.check("were refused")


def _meters(client: "Client | None") -> "list[Meter]":
    """They are required: a column's spelling depends on them, and so does the id of a row that has none."""
    from meterwell.client import Denied

    if client is None:
        complain("note: METERWELL_URL is not set, so columns are not matched to the meters' properties")
        return []
    try:
        return list(client.meters())
    except Denied as error:
        if error.status != 403:
            raise
        raise BadInput.at("METERWELL_API_KEY", "import needs the read scope too, to match columns to meters") from None


def _earlier_properties(client: "Client", meters: "list[Meter]") -> set[str]:
    """An edit applies from each subscription's next period, and late usage is billed at its own period's terms."""
    return {name for meter in meters for version in client.meter_versions(meter.id) for name in properties_of(version)}


def _stopped(how: str, upload: "Upload", as_json: bool) -> None:
    if as_json:
        _summarize(upload, as_json)
    reached = f"after line {upload.line:,}, with {upload.accepted:,} events accepted" if upload.line else "at the start"
    advice = "nothing was sent" if upload.dry_run else "run the same command again, and no row will count twice"
    complain(f"{how} {reached}; {advice}")


def _summarize(upload: "Upload", as_json: bool) -> None:
    summary = upload.summary()
    if upload.untimed:
        complain(f"note: rows with no time count at the time of their first import, and there are {upload.untimed:,}")
    findings = list(upload.ids.findings()) if upload.ids and summary["complete"] and upload.accepted else []
    if as_json:
        print(json.dumps(summary, indent=2))
        for finding in findings if summary["ids_taken"] or summary["ids_unchecked"] else ():
            complain(finding)
        return
    verb = "Would send" if upload.dry_run else "Imported"
    span = f", from {summary['earliest']} to {summary['latest']}" if summary["earliest"] else ""
    say(
        f"{verb} {upload.accepted:,} of {summary['rows']:,} rows, with a total quantity of {summary['quantity']}{span}."
    )
    for finding in findings:
        say(finding)
