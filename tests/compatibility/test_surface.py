"""A program written against a release keeps working in every later one. `released.txt` lists what it may rely on."""

import subprocess
import sys
from typing import Annotated, Literal

import pytest
import typer
from pydantic import create_model

from meterwell.client import models
from tests.compatibility.facts import PINS, broken, pinned
from tests.compatibility.http_surface import api_facts
from tests.compatibility.python_surface import class_facts, client_types, import_facts, load
from tests.compatibility.surface import add_pins, command_facts, surface


def test_all_that_was_released_is_still_there():
    pins = pinned()
    gone = broken(pins, surface(pins))
    assert not gone, f"{len(gone)} released facts no longer hold:\n" + "\n".join(gone[:200])


def test_the_pins_are_sorted_and_cover_every_kind_of_surface():
    lines = PINS.read_text().splitlines()
    assert lines == sorted(set(lines))
    assert {line.split()[0] for line in lines} == {"command", "configuration", "import", "python", "route"}


def test_every_type_that_the_client_takes_or_returns_is_in_models():
    taken, returned = client_types()
    assert (taken | returned) - {getattr(models, name) for name in models.__all__} == set()


def test_a_released_import_gives_the_very_type_that_models_has():
    references = [pin.removeprefix("import ") for pin in pinned() if pin.startswith("import meterwell.")]
    public = [getattr(models, name) for name in models.__all__]
    assert [each for each in references if not each.startswith("meterwell.client:") and load(each) not in public] == []


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("meterwell.client", {"boto3", "meterwell.client.api", "meterwell.client.models"}),
        ("meterwell.client.models", {"boto3", "botocore", "stripe"}),
    ],
)
def test_an_import_loads_no_more_than_it_needs(module, unwanted):
    script = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert unwanted.isdisjoint(loaded.split())


def test_pinning_a_later_release_drops_nothing(tmp_path):
    path = tmp_path / "released.txt"
    add_pins({"b", "c"}, path)
    add_pins({"a", "c"}, path)
    assert path.read_text() == "a\nb\nc\n"


def test_an_import_that_has_gone_is_noticed():
    references = ["meterwell.client:Client", "meterwell.client:Gone", "meterwell.gone:Client"]
    assert list(import_facts(references)) == ["import meterwell.client:Client"]


def route(name="Order", path="/orders/{id}", query=(("limit", False),), **changes):
    fields = {"id": (str, ...), "note": (str, ""), "kind": (Literal["a", "b"], "a")} | changes
    order = create_model(name, **{name: field for name, field in fields.items() if field})
    schema = create_model("Orders", orders=(list[order], ...)).model_json_schema()
    content = {"content": {"application/json": {"schema": schema}}}
    parameters = [{"in": "query", "name": name, "required": required, "schema": {}} for name, required in query]
    operation = {"parameters": parameters, "requestBody": content, "responses": {"200": content}}
    return set(api_facts({"paths": {path: {"post": operation}}, "$defs": schema["$defs"]}))


@pytest.mark.parametrize(
    ("change", "pin"),
    [
        ({"path": "/purchases/{id}"}, ""),
        ({"note": None}, " body.orders[].note is string"),
        ({"note": None}, " answer.orders[].note is string"),
        ({"note": (int, 0)}, " answer.orders[].note is string"),
        ({"note": (str, ...)}, " body.orders[] needs only: id"),
        ({"new": (str, ...)}, " body.orders[] needs only: id"),
        ({"kind": (Literal["a"], "a")}, ' body.orders[].kind = "b"'),
        ({"query": ()}, " query.limit"),
        ({"query": [("limit", True)]}, " needs only:"),
    ],
)
def test_a_route_that_breaks_a_caller_is_noticed(change, pin):
    assert "route POST /orders/{}" + pin in broken(route(), route(**change))


@pytest.mark.parametrize(
    "change",
    [
        {"name": "Purchase"},
        {"path": "/orders/{order}"},
        {"new": (str, "")},
        {"id": (str, "")},
        {"kind": (Literal["a", "b", "c"], "a")},
        {"query": [("limit", False), ("cursor", False)]},
    ],
)
def test_a_route_may_grow_and_be_renamed_inside(change):
    assert broken(route(), route(**change)) == []


@pytest.mark.parametrize(
    ("method", "holds"),
    [
        (lambda self, a, b=1, new=2, *, c=3, newer=4: None, True),
        (lambda self, a=0, b=1, c=3: None, True),
        (lambda self, a, b, *, c=3: None, False),
        (lambda self, a, b=1, *, c=3, new: None, False),
        (lambda self, a, new=2, b=1, *, c=3: None, False),
        (lambda self, a, *, b=1, c=3: None, False),
        (lambda self, renamed, b=1, *, c=3: None, False),
        (lambda self, a, b=1: None, False),
        (None, False),
    ],
)
@pytest.mark.parametrize("name", ["send", "__init__"])
def test_a_signature_may_only_grow(name, method, holds):
    def facts(method):
        return set(class_facts("app:Thing", type("Thing", (), {name: method} if method else {}), built=True))

    assert (broken(facts(lambda self, a, b=1, *, c=3: None), facts(method)) == []) is holds


def test_an_attribute_that_has_gone_is_noticed():
    class Before:
        def __init__(self):
            self.url = self._private = ""

    class After:
        def __init__(self):
            self.address = ""

    before, after = (set(class_facts("app:Thing", kind, built=True)) for kind in (Before, After))
    assert broken(before, after) == ["python app:Thing.url"]


@pytest.mark.parametrize(("built", "gone"), [(True, ["python app:Thing() needs only:"]), (False, [])])
def test_only_a_record_that_callers_never_build_may_gain_a_required_field(built, gone):
    kinds = create_model("Before", a=(int, 0)), create_model("After", a=(int, 0), b=(int, ...))
    assert broken(*(set(class_facts("app:Thing", kind, built=built)) for kind in kinds)) == gone


def test_a_command_may_only_grow():
    def facts(function):
        app = typer.Typer(add_completion=False)
        app.command()(function)
        return set(command_facts("show", typer.main.get_command(app)))

    def released(id: str, plan: str = ""): ...
    def grown(renamed: str, plan: str = "", json: bool = False): ...
    def without_flag(id: str): ...
    def flag_required(id: str, plan: Annotated[str, typer.Option()]): ...

    assert broken(facts(released), facts(grown)) == []
    assert broken(facts(released), facts(without_flag)) == ["command show --plan VALUE"]
    assert broken(facts(released), facts(flag_required)) == ["command show needs only: #1"]
