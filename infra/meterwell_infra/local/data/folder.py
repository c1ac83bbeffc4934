"""The data folder: one SQLite file of JSON rows, each under a kind and a key.

SQLite makes a write whole or absent, reuses the space of deleted rows, and holds a lock that dies with its process.
"""

import sqlite3
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, NoReturn, Self

from meterwell.base.errors import BadInput, MeterwellError

FORMAT = 1
"""Raise it when an earlier release would misread a row. A new field with a default, or a new kind, needs no new one."""
FILE = "meterwell.db"
_APPLICATION_ID = int.from_bytes(b"MtrW")
_LEFT_BY_TOOLS = {".DS_Store", ".gitignore", ".gitkeep", "lost+found"}
_LOCK_WAIT_SECONDS = 1
_CREATE = f"""
    BEGIN;
    CREATE TABLE rows (kind TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, UNIQUE (kind, key));
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""
_PUT = "INSERT INTO rows VALUES (?, ?, ?) ON CONFLICT (kind, key) DO UPDATE SET value = excluded.value"


class Change(NamedTuple):
    kind: str
    key: str
    value: str | None
    """None deletes the row."""


class DataFolder:
    """`halt` must end the process. After a failed write memory is ahead of the disk, so no answer can be trusted."""

    def __init__(self, path: Path, halt: Callable[[str], NoReturn]) -> None:
        self.path = path
        self._halt = halt
        self._lock = threading.Lock()
        self._closed = False

    def __enter__(self) -> Self:
        try:
            self._database = sqlite3.connect(self._file(), timeout=_LOCK_WAIT_SECONDS, check_same_thread=False)
            try:
                self._prepare()
            except BaseException:
                self._database.close()
                raise
        except sqlite3.Error as error:
            if error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise MeterwellError(f"{self.path} is in use by another `meterwell serve`; stop that first") from None
            raise self.unreadable(error) from None
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._database.close()

    def read(self, kind: str) -> list[tuple[str, str]]:
        """Keys and values, in the order in which they were first written."""
        try:
            with self._lock:
                return self._database.execute(
                    "SELECT key, value FROM rows WHERE kind = ? ORDER BY rowid", [kind]
                ).fetchall()
        except sqlite3.Error as error:
            raise self.unreadable(error) from None

    def write(self, changes: Iterable[Change]) -> None:
        """All or none. Once it returns, they outlast the process."""
        with self._lock:
            if self._closed:
                raise MeterwellError("the server is stopping")
            try:
                with self._database:
                    for change in changes:
                        if change.value is None:
                            self._database.execute("DELETE FROM rows WHERE kind = ? AND key = ?", change[:2])
                        else:
                            self._database.execute(_PUT, change)
            except sqlite3.Error as error:
                self._halt(f"cannot write to {self.path}: {error}. All that was acknowledged is kept")

    def unreadable(self, cause: object) -> BadInput:
        return BadInput.at("--data", f"cannot use {self.path / FILE}: {cause}; restore it, or choose another folder")

    def _file(self) -> Path:
        file = self.path / FILE
        if self.path.exists() and not self.path.is_dir():
            raise BadInput.at("--data", f"{self.path} is not a folder")
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not file.exists():
            if others := {each.name for each in self.path.iterdir()} - _LEFT_BY_TOOLS:
                cause = f"{self.path} holds other files, such as {min(others)}; choose a new or empty folder"
                raise BadInput.at("--data", cause)
            file.touch(mode=0o600)  # it will hold the signing secret
        return file

    def _prepare(self) -> None:
        run = self._database.execute
        run("PRAGMA locking_mode = EXCLUSIVE")
        run("BEGIN EXCLUSIVE")
        application, version = (run(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version"))
        new = not application and not run("SELECT 1 FROM sqlite_master").fetchall()
        self._database.rollback()
        if not new and application != _APPLICATION_ID:
            raise self.unreadable("it is another program's database")
        if version > FORMAT:
            cause = f"{self.path} is in format {version}, and this release reads up to {FORMAT}; upgrade Meterwell"
            raise BadInput.at("--data", cause)
        run("PRAGMA journal_mode = WAL")
        run("PRAGMA synchronous = NORMAL")  # a power cut may lose the last writes, but leaves the rest whole
        run(f"PRAGMA journal_size_limit = {8 * 1024 * 1024}")
        if new:
            self._database.executescript(_CREATE)
