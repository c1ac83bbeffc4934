"""Each reference page, with what lies between its two markers written afresh."""

from pathlib import Path

from docs.generate import api, commands, configuration
from meterwell_infra.local import LocalRuntime

REFERENCE = Path(__file__).parents[1] / "reference"
BEGIN = "<!-- `make docs` writes from here. Edit the code, not this. -->"
END = "<!-- `make docs` writes to here. -->"


def current_pages() -> dict[Path, str]:
    with LocalRuntime(None, stripe=False) as runtime:
        document = runtime.http.get("/v1/openapi.json").raise_for_status().json()
    keys, links = configuration.blocks(document)
    written = {"configuration.md": keys, "api.md": api.blocks(document, links), "command-line.md": commands.blocks()}
    return {REFERENCE / name: _refilled(REFERENCE / name, blocks) for name, blocks in written.items()}


def _refilled(page: Path, blocks: list[str]) -> str:
    before, rest = page.read_text(encoding="utf-8").split(BEGIN)
    return before + "\n\n".join([BEGIN, *filter(None, blocks), END]) + rest.split(END)[1]
