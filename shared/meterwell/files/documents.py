"""A YAML or JSON document, which can say where in its file a fault lies."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from meterwell.base.errors import MORE_FAULTS, BadInput, Fault
from meterwell.files.decoding import decode
from meterwell.files.json_nodes import NotJson, read_json
from meterwell.files.nodes import Node, Unreadable
from meterwell.files.yaml_nodes import read_yaml

MAX_FILE_BYTES = 20 * 1024 * 1024


@dataclass(frozen=True)
class Document:
    name: str
    root: Node

    def members(self) -> dict[str, object]:
        """An empty file is refused, since it is more often a failed export than a wish to do nothing."""
        value = self.root.value()
        if value is None:
            raise BadInput.at(self.name, "holds nothing")
        if not isinstance(value, dict):
            raise BadInput.at(f"{self.name}:{self.root.line}", "the document must be a mapping of keys to values")
        return value

    @contextmanager
    def locating_faults(self) -> Iterator[None]:
        """Put the file and line before each fault found in this document, and sort the faults by line."""
        try:
            yield
        except BadInput as error:
            placed = [(self.root.line_of(each.place), each) for each in error.faults if each != MORE_FAULTS]
            placed.sort(key=lambda pair: pair[0])
            located = [Fault(f"{self.name}:{line}", str(fault)) for line, fault in placed]
            raise BadInput([*located, *error.faults[len(located) :]]) from None


def read_document(path: Path, encoding: str | None = None) -> Document:
    """The path `-` is standard input. Raises BadInput, naming the file and the line."""
    name = "<stdin>" if str(path) == "-" else str(path)
    text = decode(_read(path, name), name, encoding)
    try:
        return Document(name, _parse(text, path.suffix.lower()))
    except Unreadable as error:
        raise BadInput.at(f"{name}:{error.line}", str(error)) from None


def _read(path: Path, name: str) -> bytes:
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with path.open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise BadInput.at(name, error.strerror or str(error)) from None
    if len(data) > MAX_FILE_BYTES:
        raise BadInput.at(name, f"is larger than {MAX_FILE_BYTES // 2**20} MB; split it into several files")
    return data


def _parse(text: str, suffix: str) -> Node:
    """JSON is tried first, because YAML refuses some of it, such as tabs."""
    try:
        return read_json(text)
    except NotJson:
        if suffix == ".json" and text.strip():
            raise
    return read_yaml(text)
