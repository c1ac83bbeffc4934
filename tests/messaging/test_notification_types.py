"""The reference lists every type that the source can send, once."""

import re
from pathlib import Path
from typing import get_args

from meterwell.base import notifications
from tests.manual import section

ROOT = Path(__file__).parents[2]
TYPES = sorted(get_args(notifications.NotificationType))  # mypy lets no other be sent


def test_every_type_is_documented_once_and_no_other():
    first_cells = re.findall(r"^\| ([^|]+) \|", section("reference/api.md", "Notifications"), re.MULTILINE)
    documented = [each for cell in first_cells for each in re.findall(r"`([a-z_]+\.[a-z_]+)`", cell)]
    assert sorted(documented) == TYPES


def test_every_type_is_sent_somewhere():
    paths = {*(ROOT / "shared").rglob("*.py"), *(ROOT / "functions").rglob("*.py")} - {Path(notifications.__file__)}
    source = "".join(path.read_text() for path in paths)
    assert [each for each in TYPES if f'"{each}"' not in source] == []
