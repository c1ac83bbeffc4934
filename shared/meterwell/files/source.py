"""An event file's bytes and text, a piece at a time, as often as they are needed."""

import codecs
import gzip
import hashlib
import io
import json
import shutil
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from meterwell.base.decimals import quoted
from meterwell.base.errors import BadInput
from meterwell.files.options import ReadOptions

PIECE_BYTES = 64 * 1024
MAX_ROW_LENGTH = 1024 * 1024
MAX_RATIO = 200
ANY_RATIO_BYTES = 32 * 2**20
ZIP = b"PK\x03\x04"
PARQUET = b"PAR1"
_GZIP = b"\x1f\x8b"
_UNZIP = "unzip it first"


def name_of(path: Path) -> str:
    return "<stdin>" if str(path) == "-" else str(path)


@dataclass(frozen=True)
class Source:
    name: str
    path: Path
    encoding: str | None
    progress: Callable[[float], None]
    zipped_bytes: int = 0
    """The size of the zip that it came out of. Whatever is packed inside it inflates within that zip's limit."""

    def fault(self, line: int, cause: str) -> BadInput:
        return BadInput.at(f"{self.name}:{line}", cause)

    def check_members(self, members: Sequence[ZipInfo], advice: str) -> None:
        """The sizes that an archive declares can be trusted, since `zipfile` reads no further."""
        if any(each.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for each in members):
            raise BadInput.at(self.name, f"is compressed in a way that no spreadsheet uses; {advice}")
        self._check_inflation(sum(each.file_size for each in members), advice)

    def _check_inflation(self, inflated_bytes: int, advice: str) -> None:
        if inflated_bytes > max(ANY_RATIO_BYTES, MAX_RATIO * (self.zipped_bytes or self.path.stat().st_size)):
            raise BadInput.at(self.name, f"inflates to more than {MAX_RATIO} times its size; {advice}")

    def pieces(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            size = self.path.stat().st_size
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            try:
                while piece := stream.read(PIECE_BYTES):
                    self.progress(file.tell() / max(size, file.tell()))
                    if self.zipped_bytes:
                        self._check_inflation(stream.tell(), _UNZIP)
                    yield piece
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise BadInput.at(self.name, f"the gzip data is damaged or cut short ({error})") from None

    @cached_property
    def head(self) -> bytes:
        return next(self.pieces(), b"")

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for piece in self.pieces():
            digest.update(piece)
        return digest.hexdigest()

    def text(self) -> Iterator[str]:
        """What `decoding.decode` gives, in pieces: every line end is a line feed, and no code page is guessed."""
        marked = json.detect_encoding(self.head)
        chosen = self.encoding if self.encoding and marked == "utf-8" else marked
        try:
            "".encode(chosen)
        except (LookupError, UnicodeError):
            raise BadInput.at("--encoding", f"there is no text encoding {chosen!r}") from None
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(chosen)(), translate=True)
        pieces, line = self.pieces(), 1
        piece = next(pieces, b"")
        while piece:
            following = next(pieces, b"")
            try:
                text = decoder.decode(piece, final=not following)
            except UnicodeError as error:
                raise self._undecodable(error, chosen, line, decoder.getstate()[1] & 1) from None
            text = text.lstrip("\ufeff") if piece == self.head else text
            yield text if following else text.removesuffix("\x1a")
            piece, line = following, line + text.count("\n")

    def lines(self) -> Iterator[list[str]]:
        """Whole lines without their ends, many at a time."""
        rest, line = "", 1
        for text in self.text():
            lines = (rest + text).split("\n")
            if len(lines[0]) > MAX_ROW_LENGTH:  # any other starts in this piece
                raise self.fault(line, "the line is longer than 1 MB, which no event is")
            rest = lines.pop()
            line += len(lines)
            yield lines
        if rest:
            yield [rest]

    def _undecodable(self, error: UnicodeError, encoding: str, line: int, held_line_ends: int) -> BadInput:
        cause = str(error)
        if isinstance(error, UnicodeDecodeError):
            codec = error.encoding if error.encoding.startswith("utf") else encoding
            before = "\r" * held_line_ends + error.object[: error.start].decode(codec, "replace")
            line += before.count("\n") + before.count("\r") - before.count("\r\n")
            cause = f"byte 0x{error.object[error.start]:02X} is not {encoding.removesuffix('-sig').upper()}"
        return self.fault(line, f"{cause}; save the file as UTF-8, or name its encoding, as in --encoding cp1252")


@contextmanager
def open_source(path: Path, options: ReadOptions) -> Iterator[Source]:
    """A pipe is copied to disk, since its last row may settle how to read its first."""
    with ExitStack() as stack:

        def scratch() -> Path:
            return Path(stack.enter_context(TemporaryDirectory(prefix="meterwell-"))) / "events"

        source = Source(name_of(path), path, options.encoding, options.progress)
        if str(path) == "-" or not path.is_file():
            stream = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            source = replace(source, path=scratch())
            with source.path.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
        source = _seekable(source, scratch)
        if source.head.startswith(ZIP):
            source = _seekable(_unzipped(source, scratch), scratch)
        yield source


def _seekable(source: Source, scratch: Callable[[], Path]) -> Source:
    """A zip and a Parquet file are read from their ends, which gzip does not allow."""
    with source.path.open("rb") as file:
        if file.read(2) == _GZIP and source.head.startswith((ZIP, PARQUET)):
            return replace(source, path=_write(scratch(), source.pieces()))
    return source


def _unzipped(source: Source, scratch: Callable[[], Path]) -> Source:
    """The one file in a zip. A workbook, which is a zip too, stays as it is."""
    try:
        with ZipFile(source.path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return source
            members = [each for each in archive.infolist() if not _is_clutter(each.filename)]
            if len(members) != 1:
                names = "".join(f", {quoted(each.filename)}" for each in members[:3])
                cause = f"is not an xlsx workbook, and a zip must hold one file, not {len(members):,}{names}"
                raise BadInput.at(source.name, f"{cause}; {_UNZIP}")
            if members[0].flag_bits & 1:
                raise BadInput.at(source.name, f"has a password; {_UNZIP}")
            source.check_members(members, _UNZIP)
            with archive.open(members[0]) as file:
                path = _write(scratch(), iter(lambda: file.read(PIECE_BYTES), b""))
    except (BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
        raise BadInput.at(source.name, f"is not an xlsx workbook or a zip, or is damaged ({error})") from None
    return replace(source, path=path, zipped_bytes=source.path.stat().st_size)


def _is_clutter(name: str) -> bool:
    """Folders, and what macOS adds."""
    return name.startswith("__MACOSX/") or name.endswith(("/", ".DS_Store"))


def _write(path: Path, pieces: Iterable[bytes]) -> Path:
    with path.open("wb") as file:
        file.writelines(pieces)
    return path
