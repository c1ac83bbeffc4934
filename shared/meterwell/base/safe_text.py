"""Users' text, made safe to show."""

import re
from hashlib import sha256

# Control characters, line separators, and the marks that reorder text on screen.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def escape_controls(text: str) -> str:
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def file_name(text: str) -> str:
    """ASCII that is safe in a header and names no other folder. Texts that it has to change still stay apart."""
    safe = re.sub(r"^[.-]|[^A-Za-z0-9._-]", "_", text)[:100]
    return safe if safe == text else f"{safe}-{sha256(text.encode(errors='replace')).hexdigest()[:8]}"
