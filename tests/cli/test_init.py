"""`meterwell init`, and the commands that it prints."""

import shlex
from pathlib import Path

import pytest

from meterwell_cli.starters import starters
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import at


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(command, *arguments):
    run = command("init", *arguments)
    assert run.status == 0
    return [shlex.split(line) for line in run.out.splitlines() if line.startswith("   ")]


@pytest.mark.parametrize("folder", ["it's $HOME", "-x"])
def test_the_commands_name_the_files_whatever_the_folder_is_called(command, folder):
    simulate, _, apply = printed(command, "--", folder)
    assert "Total" in command(*simulate[1:]).out
    assert Path(apply[-1]).samefile(Path(folder, "pricing.yaml"))
    assert not apply[-1].startswith("-")


@pytest.mark.api
@pytest.mark.parametrize("kind", starters())
def test_the_running_system_bills_each_sample_as_the_first_command_does(command, monkeypatch, kind):
    simulate, serve, (_, key, _, *apply) = printed(command, "--kind", kind)
    expected = command(*simulate[1:], "--json").json["invoices"]
    options = dict(zip(serve[2::2], serve[3::2], strict=True))
    with LocalRuntime(at(options["--clock"]), options["--api-key"]) as runtime, LocalServer(runtime, 0) as server:
        monkeypatch.setenv("METERWELL_URL", server.url)
        monkeypatch.setenv(*key.split("="))
        assert command(*apply).status == 0
        assert command("import", "--backfill", "events.jsonl").status == 0
        runtime.advance(at(f"{simulate[-1]}T00:00:00Z"))
        billed = command("invoices", "--json").json["data"]
    assert sorted(each["total"] for each in billed) == sorted(each["total"] for each in expected) != []


@pytest.mark.parametrize("make", [lambda path: path.write_text("mine"), lambda path: path.symlink_to("nowhere")])
def test_nothing_is_written_if_either_file_is_there(command, tmp_path, make):
    make(tmp_path / "events.jsonl")
    run = command("init")
    assert (run.status, "events.jsonl is there already" in run.err) == (2, True)
    assert [each.name for each in tmp_path.iterdir()] == ["events.jsonl"]


def test_an_unknown_kind_names_the_known_ones(command, tmp_path):
    run = command("init", "--kind", "../seats")
    kinds = [each["kind"] for each in command("init", "--list", "--json").json["data"]]
    assert (run.status, ", ".join(kinds) in run.err, "storage" in kinds) == (2, True, True)
    assert not list(tmp_path.iterdir())
