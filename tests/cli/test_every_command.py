"""What holds for the whole command tree."""

import io
import os
import sys
from contextlib import suppress
from functools import partial

import httpx
import pytest
import typer

from meterwell_cli import main as entry
from meterwell_cli.help_groups import HELP_GROUPS

ROOT = typer.main.get_command(entry.app)


def walk(command=ROOT, path=()):
    yield path, command
    for name, each in getattr(command, "commands", {}).items():
        yield from walk(each, (*path, name))


LEAVES = {path: command for path, command in walk() if not hasattr(command, "commands")}
# These start a server, call AWS or need neither, and have tests of their own.
APART = {("demo",), ("serve",), ("keys", "bootstrap"), ("init",), ("completion",)}
TRIED = {path: each for path, each in LEAVES.items() if path not in APART}
VALID = {
    "INSTANT": "2026-01-01",
    "AMOUNT": "1",
    "QUANTITY": "1",
    "CURRENCY": "USD",
    "SCOPE": "read",
    "CHANNEL": "email",
}


@pytest.fixture(autouse=True)
def quick(monkeypatch, tmp_path):
    """The tree is built once, and the client neither waits between tries nor loads certificates."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(entry, "app", ROOT)
    monkeypatch.setattr("meterwell.client.connection.FIRST_WAIT_SECONDS", 0)
    monkeypatch.setattr("httpx.Client", partial(httpx.Client, verify=False))


def arguments(command, value, options=False):
    for each in command.params:
        if each.required or (options and not getattr(each, "is_flag", False)):
            yield from (each.opts[:1] if each.param_type_name == "option" else ())
            yield value(each)


def plausible(parameter):
    return VALID.get(parameter.metavar, "missing")


def test_every_command_argument_and_option_has_help():
    assert [path for path, command in walk() if not command.help] == []
    assert [(path, each.name) for path, command in walk() for each in command.params if not each.help] == []


def test_every_command_but_serve_and_completion_takes_json():
    without = [path for path, command in LEAVES.items() if not any("--json" in each.opts for each in command.params)]
    assert without == [("completion",), ("serve",)]


def test_the_top_level_help_lists_every_command_under_a_subject(command):
    rows = command("--help").rows
    assert [row for row in rows if row.endswith(":")] == ["Options:", *(f"{subject}:" for subject in HELP_GROUPS)]
    assert set(ROOT.commands) <= {row.partition(" ")[0] for row in rows}


@pytest.mark.api
def test_a_wrong_id_is_bad_input(meterwell):
    # Any name will do for a seller, a new key or a new customer, and a backtest needs no id.
    for path, command in TRIED.items():
        if (given := list(arguments(command, plausible))) and path not in {
            ("keys", "create"),
            ("customers", "create"),
            ("sellers", "statement"),
            ("backtest",),
        }:
            run = meterwell(*path, *given)
            assert (run.status, bool(run.err)) == (2, True), path


@pytest.mark.parametrize("value", ["", "1e999/\x1b%", "caf\udce9"])
@pytest.mark.api
def test_a_bad_value_gets_a_message_and_no_traceback(meterwell, value):
    for path, command in TRIED.items():
        run = (
            meterwell(*path, *arguments(command, lambda each: value, options=True))
            if any(arguments(command, str, True))
            else None
        )
        assert run is None or run.status == 0 or (run.status == 2 and run.err), (path, run)


@pytest.mark.api
def test_with_no_server_every_command_says_so(meterwell, monkeypatch):
    def refuse(transport, request):
        raise httpx.ConnectError("Connection refused")

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", refuse)
    for path, command in TRIED.items():
        run = meterwell(*path, *arguments(command, plausible))
        assert path == ("schema",) or (run.status == 1 and "cannot reach" in run.err) or run.status == 2, path


@pytest.mark.parametrize("form", ["pdf", "html"])
@pytest.mark.api
def test_an_unwritable_file_is_named(meterwell, form):
    run = meterwell("invoices", form, "acme-0001", "-o", "nowhere/file")
    assert (run.status, "nowhere/file: cannot be written" in run.err) == (2, True)


@pytest.mark.api
def test_a_closed_pipe_ends_a_command_quietly(meterwell, monkeypatch):
    bare = (path for path, command in TRIED.items() if not any(arguments(command, str)))
    listings = [(*path, "--json") for path in bare if path not in (("verify",), ("webhooks", "deliveries"))]
    for given in [
        *listings,
        ("--help",),
        ("invoices",),
        ("journal", "--csv"),
        ("webhooks", "deliveries", "--customer", "acme", "--json"),
        ("invoices", "html", "acme-0001", "-o", "-"),
    ]:
        reading, writing = os.pipe()
        os.close(reading)
        pipe = io.TextIOWrapper(io.BufferedWriter(io.FileIO(writing, "w")))
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", pipe)
            patch.setattr(sys, "stderr", sys.stderr)
            run = meterwell(*given)
        with suppress(BrokenPipeError):
            pipe.close()
        assert (run.status, "error" in run.err) == (1, False), given


@pytest.mark.api
def test_output_that_cannot_be_written_is_an_error(meterwell, monkeypatch, tmp_path):
    (tmp_path / "out").touch()
    with io.TextIOWrapper(io.BufferedWriter(io.FileIO(os.open(tmp_path / "out", os.O_RDONLY), "w"))) as unwritable:
        monkeypatch.setattr(sys, "stdout", unwritable)
        run = meterwell("settings", "--json")
    assert (run.status, "error: cannot read or write" in run.err) == (1, True)
