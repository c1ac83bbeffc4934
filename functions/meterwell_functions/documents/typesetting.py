"""Text on a PDF's page: the font, what it cannot draw, wrapping, and scripts that run from right to left."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, cast

from fpdf import FPDF
from fpdf.fonts import TTFFont

from meterwell_functions.documents.characters import printable_text

Colour = tuple[int, int, int]

INK: Colour = (23, 28, 38)
MISSING = "\N{WHITE SQUARE}"

_FAMILY = "dejavu"
_FILES = {"": "DejaVuSans.ttf", "B": "DejaVuSans-Bold.ttf"}


@dataclass(frozen=True)
class Style:
    size: float
    bold: bool = False
    colour: Colour = INK

    @property
    def leading(self) -> float:
        return self.size * 1.45


class Typesetter:
    """Lengths are in points."""

    def __init__(self, pdf: FPDF) -> None:
        self._pdf = pdf
        for weight, name in _FILES.items():
            pdf.add_font(_FAMILY, weight, Path(__file__).with_name("fonts") / name)
        regular, bold = (cast(TTFFont, font).cmap for font in pdf.fonts.values())
        self._drawable = regular.keys() & bold.keys()
        self.substituted = False
        """Whether any character has had to be replaced."""

    def legible(self, text: str) -> bool:
        return all(ord(each) in self._drawable for each in text)

    def width(self, text: str, style: Style) -> float:
        return self._measure(self._drawn(text), style)

    def wrap(self, text: str, style: Style, width: float) -> list[str]:
        """Breaks at spaces, and inside a word only if the word is wider than a line."""
        text = self._drawn(text)
        if self._measure(text, style) <= width:
            return [text] if text else []
        lines = [""]
        for word in re.findall(" *[^ ]+", text):
            for part in [word] if self._measure(word, style) <= width else word:
                if lines[-1] and self._measure(lines[-1] + part, style) > width:
                    lines.append("")
                lines[-1] = (lines[-1] + part).lstrip(" ")
        return lines

    def put(self, line: str, style: Style, x: float, y: float, align: Literal["L", "R"] = "L") -> None:
        """One line that `wrap` gave, with its top left or top right corner at a point."""
        width = self._measure(line, style)
        self._pdf.set_text_color(*style.colour)
        self._pdf.set_xy(x - width if align == "R" else x, y)
        self._pdf.cell(width, style.leading, line)

    def _measure(self, text: str, style: Style) -> float:
        self._pdf.set_font(_FAMILY, "B" if style.bold else "", style.size)
        self._pdf.set_text_shaping(_needs_shaping(text))
        return self._pdf.get_string_width(text)

    def _drawn(self, text: str) -> str:
        text = printable_text(text)
        return text if self.legible(text) else "".join(map(self._nearest, text))

    def _nearest(self, character: str) -> str:
        """A full-width letter has a plain form, and a Georgian capital has a small one."""
        for form in (character, unicodedata.normalize("NFKD", character), character.lower()):
            if self.legible(form):
                return form
        self.substituted = True
        return MISSING


def _needs_shaping(text: str) -> bool:
    """Shaping orders and joins Hebrew and Arabic, and places loose accents. It is too slow for all text."""
    return not text.isascii() and any(unicodedata.bidirectional(each) in ("R", "AL", "NSM") for each in text)
