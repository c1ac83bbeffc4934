"""Reading an event file for a command: the options, the progress and the bad rows.

@reads_events
def count(file: Path, reading: EventReader) -> None:
    print(sum(1 for _ in reading.events(file)))
    reading.check()
"""

import csv
import functools
import inspect
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from meterwell.base.errors import BadInput
from meterwell.files.options import FIELDS, PROPERTY, DateOrder, DecimalMark, Format, ReadOptions
from meterwell.files.rejects import Rejects
from meterwell.files.rows import BadRow
from meterwell_cli.options import Encoding
from meterwell_cli.terminal import complain, escape_controls

if TYPE_CHECKING:
    from meterwell.catalog.meters import Meter
    from meterwell.metering.events import Event

MAX_REPORTED = 100


@dataclass
class EventReader:
    options: ReadOptions
    rejects: Path | None = None
    read: int = 0
    """Good rows so far."""
    bad: int = 0
    reused: int = 0
    """Of the bad rows, those that reuse an id."""
    row: BadRow = field(init=False)
    """Where the latest event came from, in case it is refused later."""
    _report: Callable[[BadRow], None] = field(init=False)

    def events(
        self,
        path: Path,
        arrived: datetime | None = None,
        meters: Sequence["Meter"] = (),
        at_end: Callable[[], None] | None = None,
    ) -> Generator["Event", None, None]:
        """The file's good rows. Bad ones go to standard error and the rejects file, and make `check` fail.

        Columns are matched in any case to the properties that the meters use. `at_end` is the last chance to `refuse`,
        and without it no row can be refused.
        """
        from meterwell.files.events import read_events
        from meterwell.files.source import name_of

        if self.rejects and self.rejects.exists() and path.exists() and self.rejects.samefile(path):
            raise BadInput.at("--rejects", f"{self.rejects} is the file being read; choose another name")
        name = name_of(path)
        progress = _Progress(name, self)
        options = replace(
            self.options,
            arrived=arrived,
            properties={name for meter in meters for name in properties_of(meter)},
            amounts=_amounts(meters),
            progress=progress.show,
            place=functools.partial(setattr, self, "row") if at_end else None,
            note=lambda text: progress.interrupt(f"note: {name}: {text}"),
        )
        with ExitStack() as stack:
            stack.callback(progress.clear)
            rejects = functools.cache(lambda path: stack.enter_context(_rejects_file(path)))

            def report(row: BadRow) -> None:
                self.bad += 1
                self.reused += row.reuses_id
                if self.bad <= MAX_REPORTED:
                    progress.interrupt(f"{name}:{row.line}: {row.cause}")
                if self.rejects:
                    rejects(self.rejects).add(row)

            self._report = report
            for row in read_events(path, options):
                if not isinstance(row, BadRow):
                    self.read += 1
                    yield row
                elif row.given_before:
                    self.refuse(row)
                else:
                    report(row)
            if at_end:
                at_end()
            if self.rejects and not self.bad and self.rejects.is_file():
                stack.enter_context(_rejects_file(self.rejects))  # an earlier run's rows are not this run's

    def refuse(self, row: BadRow) -> None:
        """Treat a row that was read as a bad one after all."""
        self.read -= 1
        self._report(row)

    def check(self, fate: str = "could not be read") -> None:
        """Raises BadInput, for exit status 2, if any row was bad."""
        if self.bad:
            shown = f"the first {MAX_REPORTED} are" if self.bad > MAX_REPORTED else "each is"
            kept = f"all are in {self.rejects}" if self.rejects else "--rejects FILE keeps them"
            count = f"{self.bad:,} of {self.read + self.bad:,} rows {fate}"
            raise BadInput.at("", f"{count}; {shown} listed above, and {kept}")


def properties_of(meter: "Meter") -> Iterator[str]:
    by = meter.bucket.by if meter.bucket else ()
    return filter(None, (meter.value, meter.resource, *meter.filter, *meter.group_by, *by, *meter.formula_properties))


def _amounts(meters: Sequence["Meter"]) -> dict[str, set[str]]:
    amounts: dict[str, set[str]] = {}
    for meter in meters:
        for name in meter.number_properties:
            amounts.setdefault(name, set()).update(meter.events)
    return amounts


@contextmanager
def _rejects_file(path: Path) -> Iterator[Rejects]:
    try:
        with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            yield Rejects(file)
    except OSError as error:
        raise BadInput.at("--rejects", f"{path}: {error.strerror or error}") from None


class _Progress:
    """One line that rewrites itself on a terminal, and a line every few seconds in a log."""

    def __init__(self, name: str, reading: EventReader) -> None:
        self._name, self._reading = name, reading
        self._live = sys.stderr.isatty()
        self._every = 0.2 if self._live else 5
        self._due = time.monotonic() + self._every
        self._width = 0

    def show(self, share: float) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + self._every
        rows = self._reading.read + self._reading.bad
        text = f"{self._name}: {share:.0%} " + (f"read, {rows:,} rows" if rows else "checked")
        if self._live:
            print(escape_controls(text).ljust(self._width), end="\r", file=sys.stderr, flush=True)
            self._width = len(text)
        else:
            complain(text)

    def interrupt(self, text: str) -> None:
        self.clear()
        complain(text)

    def clear(self) -> None:
        if self._width:
            print(" " * self._width, end="\r", file=sys.stderr, flush=True)
            self._width = 0


def _reading(
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=NAME", help="The file's name for a field, as in customer=Account. Repeatable."),
    ] = None,
    set_: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="FIELD=VALUE", help="Give every row a customer, type or property. Repeatable."),
    ] = None,
    id_from: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Make each row's id of these columns.")
    ] = None,
    ignore: Annotated[list[str] | None, typer.Option(metavar="A,B", help="Drop these columns.")] = None,
    header: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Name the columns of a table that has no header.")
    ] = None,
    zone: Annotated[
        str | None, typer.Option(metavar="NAME", help="For times with no offset, as in Europe/Paris.  [default: UTC]")
    ] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read a date such as 04/05/2026.")] = None,
    decimal_mark: Annotated[DecimalMark | None, typer.Option(help="How to read a number such as 1,234.")] = None,
    encoding: Encoding = None,
    format: Annotated[Format | None, typer.Option(help="Only if the content is taken for another.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet to read.")] = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="Keeps rows with no id apart from equal rows of other files.")
    ] = None,
    rejects: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the bad rows here.")] = None,
) -> EventReader:
    columns = _columns(column or [])
    options = ReadOptions(columns, _zone(zone), date_order, decimal_mark, encoding, format, sheet, source)
    options = replace(
        options,
        constants=_constants(set_ or []),
        id_from=_names("--id-from", id_from or []),
        ignore=_names("--ignore", ignore or []),
        header=() if header is None else _listed("--header", header),
    )
    return EventReader(options, rejects)


def _listed(option: str, text: str) -> list[str]:
    """Separated as in CSV, so a name with a comma goes in double quotes."""
    try:
        names = [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]
    except csv.Error:
        names = []
    if not any(names):
        raise BadInput.at(option, f"{text!r} must be columns' names, with commas between")
    return names


def _names(option: str, lists: list[str]) -> list[str]:
    return list(dict.fromkeys(name for text in lists for name in _listed(option, text) if name))


def _constants(pairs: list[str]) -> dict[str, str]:
    constants: dict[str, str] = {}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.partition("="))
        target = name.lower() if name.lower() in FIELDS else PROPERTY + name.removeprefix(PROPERTY)
        if not value or target in ("id", "time", "quantity", "properties", PROPERTY):
            raise BadInput.at("--set", f"{pair!r} must be FIELD=VALUE, where FIELD is customer, type or a property")
        if constants.setdefault(target, value) != value:
            raise BadInput.at("--set", f"{name} is given two values")
    return constants


def _columns(pairs: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        field, _, name = (part.strip() for part in pair.partition("="))
        field = field if field.startswith(PROPERTY) else field.lower()
        if not name or (field not in FIELDS and field.removeprefix(PROPERTY) in (field, "")):
            known = f"{', '.join(FIELDS)} or {PROPERTY}NAME"
            raise BadInput.at("--column", f"{pair!r} must be FIELD=NAME, where FIELD is {known}")
        if columns.setdefault(field, name) != name:
            raise BadInput.at("--column", f"{field} is given two names")
    return columns


def _zone(name: str | None) -> tzinfo:
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

    try:
        return UTC if name is None or name.upper() == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BadInput.at("--zone", f"there is no time zone {name!r}; use a name such as Europe/Paris") from None


def reads_events(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the reading options in place of the command's `reading: EventReader` parameter."""
    shared = inspect.signature(_reading).parameters
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"]
    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *shared.values())]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        reading = _reading(**{name: given.pop(name) for name in shared})
        command(**given, reading=reading)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
