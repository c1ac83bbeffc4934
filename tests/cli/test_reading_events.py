"""The options, the reports and the rejects file that commands share."""

import csv
from pathlib import Path

import pytest
import typer

from meterwell.base.errors import BadInput
from meterwell.catalog.meters import Meter
from meterwell.files.options import ReadOptions
from meterwell_cli.event_files import EventReader, reads_events


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()

    @app.command()
    @reads_events
    def show(file: Path, reading: EventReader) -> None:
        for event in reading.events(file):
            print(event.customer, event.time.isoformat(), event.quantity)
        reading.check()

    return lambda line: typer.main.get_command(app).main(line.split(), standalone_mode=False)


def test_the_options_reach_the_reader(run, capsys):
    Path("f").write_bytes("Kunde;type;time;quantity\nKöln;call;04/05/2026 12:00;1,234\n".encode("cp850"))
    run("f --column customer=kunde --zone Europe/Berlin --date-order dmy --decimal-mark comma --encoding cp850")
    assert capsys.readouterr().out == "Köln 2026-05-04T10:00:00+00:00 1.234\n"


@pytest.mark.parametrize(
    "option",
    [
        "--zone Mars",
        "--column buyer=x",
        "--encoding hex",
        "--sheet One",
        "--rejects f",
        "--rejects no/r",
        "--set time=1",
        "--set region",
        "--id-from ,",
        "--header ,",
    ],
)
def test_a_wrong_option_is_named_and_harms_no_file(run, option):
    Path("f").write_text("customer,type\nacme,call\n")
    with pytest.raises(BadInput, match=f"^{option.split()[0]}: "):
        run(f"f {option}")
    assert Path("f").read_text() == "customer,type\nacme,call\n"


def test_rejects_hold_no_formula_and_can_be_corrected_and_read_again(run, capsys):
    Path("f").write_text("id;customer;type;time;quantity\na;acme;call;2026-01-05;1\nb;=1+1;call;soon;-2,5\n")
    with pytest.raises(BadInput, match="1 of 2 rows"):
        run("f --rejects r")
    assert "f:3: time must be" in capsys.readouterr().err
    rejects = Path("r").read_text(encoding="utf-8")
    line, _, *cells = list(csv.reader(rejects.splitlines()))[1]
    assert (line, cells) == ("3", ["b", "'=1+1", "call", "soon", "-2,5"])

    Path("fixed").write_text(rejects.replace("soon", "2026-01-06"), encoding="utf-8")
    run("fixed --rejects r")
    assert capsys.readouterr().out == "=1+1 2026-01-06T00:00:00+00:00 -2.5\n"
    assert Path("r").read_text() == ""


def test_the_rejects_of_a_table_with_no_header_are_read_with_the_same_options(run, capsys):
    options = "--header time,,quantity --set customer=acme --set type=call"
    Path("f").write_text("2026-01-05;x;1\nsoon;y;2\n")
    with pytest.raises(BadInput, match="1 of 2 rows"):
        run(f"f {options} --rejects r")
    Path("r").write_bytes(Path("r").read_bytes().replace(b",soon,", b",2026-01-06,"))
    run(f"r {options}")
    assert capsys.readouterr().out == "acme 2026-01-05T00:00:00+00:00 1\nacme 2026-01-06T00:00:00+00:00 2\n"


def test_columns_are_matched_to_the_properties_that_meters_use(tmp_path):
    (tmp_path / "f").write_text("customer,type,time,Region,GB\nacme,call,2026-01-05,eu,2\n")
    meter = Meter(id="m", event="call", aggregation="sum", value="GB", group_by=["Region"])
    (event,) = EventReader(ReadOptions()).events(tmp_path / "f", meters=[meter])
    assert event.properties == {"Region": "eu", "GB": "2"}


def test_every_bad_row_is_kept_though_only_the_first_are_listed(run, capsys):
    Path("f").write_text('{"id": 1}\n' * 150)
    with pytest.raises(BadInput, match="the first 100 are listed above, and all are in r"):
        run("f --rejects r")
    assert len(capsys.readouterr().err.splitlines()) == 100
    assert Path("r").read_text() == Path("f").read_text()
