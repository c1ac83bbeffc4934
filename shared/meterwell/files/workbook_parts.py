"""The XML inside an xlsx workbook, read so that no small file can fill the memory or take for ever."""

from collections.abc import Iterator
from typing import cast
from xml.etree.ElementTree import Element, XMLPullParser
from zipfile import ZipFile

from meterwell.base.errors import BadInput
from meterwell.files.nodes import MAX_DEPTH
from meterwell.files.source import MAX_ROW_LENGTH, Source

_PIECE_BYTES = 16 * 1024


class Parts:
    def __init__(self, source: Source, archive: ZipFile) -> None:
        self._source, self._archive = source, archive
        source.check_members(archive.infolist(), "save it as CSV")

    def elements(self, part: str, tag: str, most_bytes: int = MAX_ROW_LENGTH) -> Iterator[Element]:
        """Each is dropped from the tree once it has been read, as is all that lies outside them."""
        size = self._archive.getinfo(part).file_size
        parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
        parents: list[Element] = []
        inside, held_bytes = False, 0
        with self._archive.open(part) as file:
            while piece := file.read(_PIECE_BYTES):
                if held_bytes > most_bytes:
                    raise self._fault(f"{part} has a row or other element that is longer than {most_bytes // 2**20} MB")
                held_bytes += len(piece)
                parser.feed(piece)
                if file.tell() == size:
                    parser.close()  # a later expat holds back a long tag until then
                for event, element in cast(Iterator[tuple[str, Element]], parser.read_events()):
                    wanted = element.tag.rpartition("}")[2] == tag
                    if event == "start":
                        parents.append(element)
                        inside |= wanted
                        if len(parents) > MAX_DEPTH:
                            raise self._fault(f"{part} is nested more than {MAX_DEPTH} deep")
                        continue
                    parents.pop()
                    if wanted:
                        inside = False
                        self._source.progress(file.tell() / size)
                        yield element
                    if parents and not inside:
                        parents[-1].remove(element)
                        held_bytes = 0
            if not size or file.tell() < size:
                raise EOFError(f"{part} is cut short")

    def _fault(self, cause: str) -> BadInput:
        return BadInput.at(self._source.name, cause)
