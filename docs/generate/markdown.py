"""Tables and links as GitHub renders them."""

import re
from collections.abc import Iterable, Sequence


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A column that is empty in every row is left out."""
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    kept = [index for index in range(len(heading)) if any(row[index] for row in cells)]
    lines = ["| " + " | ".join(row[index] for index in kept) + " |" for row in (heading, *cells)]
    return "\n".join([lines[0], "|" + "---|" * len(kept), *lines[1:]]) if cells else ""


def anchor(heading: str) -> str:
    return "#" + re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
