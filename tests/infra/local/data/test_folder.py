"""The data folder, and what it refuses."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from meterwell.base.errors import BadInput, MeterwellError
from meterwell_infra.local.data.clocks import starting_clock
from meterwell_infra.local.data.folder import FILE, FORMAT, Change, DataFolder
from meterwell_infra.local.data.rows import Rows
from tests.driver import at


def opened(path):
    return DataFolder(path, pytest.fail)


def database(path, script):
    with closing(sqlite3.connect(path / FILE)) as connection:
        connection.executescript(script)


def newer(path):
    with opened(path):
        pass
    database(path, f"PRAGMA user_version = {FORMAT + 1}")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: (path / "thesis.txt").write_text("mine"), "holds other files, such as thesis.txt"),
        (lambda path: (path / FILE).write_text("mine" * 100), "not a database"),
        (lambda path: database(path, "CREATE TABLE mine (x)"), "another program's"),
        (newer, "upgrade Meterwell"),
    ],
)
def test_a_folder_that_cannot_be_used_is_refused_and_left_as_it_was(tmp_path, spoil, cause):
    spoil(tmp_path)
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with pytest.raises(BadInput, match=cause), opened(tmp_path):
        pass
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_a_folder_has_one_user_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr("meterwell_infra.local.data.folder._LOCK_WAIT_SECONDS", 0)
    for _ in ("new", "used before"):
        with opened(tmp_path), pytest.raises(MeterwellError, match="in use by another"), opened(tmp_path):
            pass


def test_a_torn_last_write_is_dropped_whole(tmp_path):
    with opened(tmp_path / "live") as folder:
        folder.write([Change("k", "first", "1")])
        folder.write([Change("k", "first", None), Change("k", "second", "2" * 9000)])
        shutil.copytree(folder.path, tmp_path / "torn")
    log = tmp_path / "torn" / f"{FILE}-wal"
    log.write_bytes(log.read_bytes()[:-100])
    with opened(tmp_path / "torn") as folder:
        assert folder.read("k") == [("first", "1")]


def test_the_folder_does_not_grow_with_what_is_deleted(tmp_path):
    with opened(tmp_path) as folder:
        rows = Rows(folder, "k", str)
        for key in range(300):
            rows.save(key, "x" * 100_000)
            rows.delete(key)
        assert sum(each.stat().st_size for each in tmp_path.iterdir()) < 6_000_000


def test_a_write_that_fails_halts_the_server(tmp_path):
    with opened(tmp_path) as folder:
        folder._database.execute("PRAGMA max_page_count = 5")
        with pytest.raises(pytest.fail.Exception, match="disk is full"):
            folder.write([Change("k", "small", "1"), Change("k", "large", "x" * 100_000)])
        assert folder.read("k") == []


def test_a_damaged_row_is_named(tmp_path):
    with opened(tmp_path) as folder:
        folder.write([Change("clock", "test", "{")])
        with pytest.raises(BadInput, match="a row of 'clock' is damaged"):
            starting_clock(folder, None)


@pytest.mark.parametrize("asked", [None, at("2020-01-01T00:00:00Z"), at("2030-01-01T00:00:00Z")])
def test_a_stored_test_clock_wins(tmp_path, asked):
    with opened(tmp_path) as folder:
        starting_clock(folder, at("2026-01-01T00:00:00Z")).set(at("2026-02-01T00:00:00Z"))
        assert starting_clock(folder, asked).now() == at("2026-02-01T00:00:00Z")


def test_data_made_on_the_real_clock_cannot_be_taken_back_in_time(tmp_path):
    with opened(tmp_path) as folder:
        starting_clock(folder, None)
        with pytest.raises(BadInput, match="real clock"):
            starting_clock(folder, at("2020-01-01T00:00:00Z"))
