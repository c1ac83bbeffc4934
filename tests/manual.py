"""Reads the manual, for the tests that check what it says."""

from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def section(name, heading):
    _, found, rest = page(name).partition(f"\n## {heading}\n")
    assert found, f"docs/{name} has no section {heading}"
    return rest.partition("\n## ")[0]
