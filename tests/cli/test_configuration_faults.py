"""The commands that read a configuration report all its faults, each with its line."""

import json

from tests.catalog.test_configuration_faults import BAD, ITS_FAULTS, assert_are


def test_simulate_reports_every_fault_with_its_line(command, tmp_path):
    (tmp_path / "bad.yaml").write_text(BAD)
    (tmp_path / "events.jsonl").write_text("")
    files = ("--config", tmp_path / "bad.yaml", "--events", tmp_path / "events.jsonl")
    run = command("simulate", *files, "--until", "2026-02-01")
    errors = [line.split("bad.yaml:")[1].split(": ", 2) for line in run.err.splitlines()]
    assert (run.status, [int(line) for line, _, _ in errors]) == (2, [3, 6, 8, 8, 13, 16, 20, 20])
    assert_are([(place, cause) for _, place, cause in errors], ITS_FAULTS)


def test_schema_prints_a_json_schema(command):
    assert "unit_price" in json.loads(command("schema").out)["$defs"]["PerUnit"]["required"]
