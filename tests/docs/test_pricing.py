"""The pricing guide's examples, and the schema that editors check configurations with."""

import json
import re
from decimal import Decimal
from functools import cache
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from meterwell.base.instants import DAY, parse_instant
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.document_faults import read_configuration
from meterwell.catalog.schema import configuration_schema
from meterwell.files.yaml_nodes import read_yaml
from tests.billing.scenario import billed, document, worked_out
from tests.manual import page

ROOT = Path(__file__).parents[2]
SCHEMA = ROOT / "configuration.schema.json"
BLOCK = r"```yaml\n(.*?)```\n"
EXAMPLES = re.findall(r"```yaml\n([^`]*)```\n\n((?:\|[^\n]*\n)+)", page("guides/pricing.md"))
assert len(EXAMPLES) == page("guides/pricing.md").count("| Invoice | Usage |") >= 12, "an example cannot be read"


class EditorLoader(yaml.SafeLoader):
    """YAML 1.2, as editors read it: numbers and booleans have types, and dates, `NO` and `22:00` are text."""

    yaml_implicit_resolvers = {}


for tag, pattern in {"null": "~|null|", "bool": "true|false", "float": r"-?\d+(\.\d+)?", "merge": "<<"}.items():
    EditorLoader.add_implicit_resolver(f"tag:yaml.org,2002:{tag}", re.compile(f"({pattern})$"), None)


@cache
def editor():
    return Draft202012Validator(json.loads(SCHEMA.read_text()), format_checker=Draft202012Validator.FORMAT_CHECKER)


def complaints(written):
    return [error.json_path for error in editor().iter_errors(written)]


@pytest.mark.parametrize(("keys", "table"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_is_billed_as_its_table_says(keys, table):
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]
    events = [
        f"{time or (parse_instant(closing) - DAY).date()} {event}"
        for closing, usage, _, _ in rows
        for event, time in re.findall(r"`(.*?)`(?: at ([^,]+))?", usage)
    ]
    invoices = billed(read_yaml(keys).value() | {"events": events}, rows[-1][0]).invoices
    assert [(str(each.closed_at.date()), str(each.total)) for each in invoices] == [(row[0], row[3]) for row in rows]
    assert [worked_out(row[2].replace("\N{MULTIPLICATION SIGN}", "*")) for row in rows] == [
        Decimal(row[3]) for row in rows
    ]
    assert complaints(document(yaml.load(keys, EditorLoader))) == []


def test_the_configuration_pages_example_is_sound():
    text = re.search(BLOCK, page("guides/pricing.md"), re.DOTALL)[1]
    assert read_configuration(read_yaml(text).value()).subscriptions


def test_the_shipped_schema_is_current():
    assert SCHEMA.read_text() == configuration_schema(), "run: make docs"


def test_an_editor_accepts_every_configuration_in_the_docs_and_examples():
    files = [*ROOT.glob("examples/**/*.yaml"), *ROOT.glob("cli/**/pricing.yaml"), ROOT / "events/body.apply.json"]
    texts = [(path, path.read_text()) for path in files]
    for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")]:
        texts += [(path, block) for block in re.findall(BLOCK, path.read_text(), re.DOTALL)]
    read = [(path, yaml.load(text, EditorLoader)) for path, text in texts]
    whole = [(path, each) for path, each in read if isinstance(each, dict) and each.keys() & Configuration.model_fields]
    assert len(whole) >= 4
    assert [(path, found) for path, each in whole if (found := complaints(each))] == []


def test_an_editor_accepts_the_bare_values_that_apply_does():
    text = """
meters: [{id: 7, event: e, aggregation: sum, filter: {status: 200, version: [1.5, true]}}]
plans: [{id: 2026, name: 2026, currency: usd, interval_count: "2", minimum_spend: 0.1}]
customers: [{id: 42, country: NO}]
subscriptions: [{id: s, customer: 42, plan: 2026, start: 2026-01-01, end: 1800000000}]
alerts:
"""
    assert read_configuration(read_yaml(text).value()).plans
    assert complaints(yaml.load(text, EditorLoader)) == []


@pytest.mark.parametrize(
    "plan",
    [
        {"curency": "USD"},
        {"interval": "monthly"},
        {"interval_count": 0},
        {"minimum_spend": "1,000"},
        {"minimum_spend": -1},
        {"charges": [{"id": "use", "meter": "m", "price": {"model": "package", "unit_price": 1}}]},
    ],
)
def test_an_editor_marks_a_mistake(plan):
    assert [path.startswith("$.plans[0]") for path in complaints(document({"plan": plan}))] == [True]
