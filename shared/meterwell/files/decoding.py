"""From a file's bytes to its text."""

import json
import re

from meterwell.base.errors import BadInput

_LINE_END = re.compile(r"\r\n?")


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Unicode is recognized, with or without a byte-order mark. A code page is never guessed."""
    marked = json.detect_encoding(data)
    chosen = encoding if encoding and marked == "utf-8" else marked
    try:
        text = data.decode(chosen)
    except LookupError:
        raise BadInput.at("--encoding", f"there is no text encoding {chosen!r}") from None
    except UnicodeDecodeError as error:
        line = _LINE_END.sub("\n", error.object[: error.start].decode(chosen, "replace")).count("\n") + 1
        cause = f"byte 0x{error.object[error.start]:02X} is not {chosen.removesuffix('-sig').upper()}"
        fix = "save the file as UTF-8, or name its encoding, as in --encoding cp1252"
        raise BadInput.at(f"{name}:{line}", f"{cause}; {fix}") from None
    # DOS tools end a file with Ctrl-Z.
    return _LINE_END.sub("\n", text.lstrip("\ufeff").removesuffix("\x1a"))
