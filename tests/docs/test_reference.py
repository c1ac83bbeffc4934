"""The reference pages say what the code does."""

import json
import re

import pytest

from docs.generate.pages import current_pages
from tests.manual import DOCS, page, section


@pytest.fixture(scope="module")
def pages():
    return {path.name: text for path, text in current_pages().items()}


def rows(text):
    return [[cell.strip() for cell in line.split(" | ")] for line in re.findall(r"^\| (`.*) \|$", text, re.M)]


@pytest.mark.parametrize("name", ["configuration.md", "api.md", "command-line.md"])
def test_a_generated_page_is_current(pages, name):
    current = page(f"reference/{name}") == pages[name]  # a diff of the whole page would take minutes
    assert current, "run: make docs"


def test_every_configuration_key_has_a_meaning(pages):
    assert [row[0] for row in rows(pages["configuration.md"]) if not row[-1].endswith(".")] == []


def test_the_chart_lists_every_account_once_and_the_entries_post_to_no_other():
    schema = json.loads((DOCS.parent / "configuration.schema.json").read_text())
    [codes] = [each["properties"]["gl_codes"] for each in schema["$defs"].values() if "gl_codes" in each["properties"]]
    chart = codes["propertyNames"]["enum"]
    listed = " ".join(row[0] for row in rows(section("reference/api.md", "Ledger accounts")))
    posted = " ".join(cell for row in rows(section("reference/api.md", "Journal entries")) for cell in row[1:])
    assert sorted(re.findall(r"`(\w+)`", listed)) == sorted(chart)
    assert set(re.findall(r"`(\w+)`", posted)) <= set(chart)
