"""The reference as one page, with no script and nothing from another host."""

import re
from collections import defaultdict
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup, escape

from meterwell_infra.reference.schemas import Schema, field_row, name_of, scope_of, type_of

HEADERS = (
    ("content-type", "text/html; charset=utf-8"),
    ("content-security-policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:"),
)
_CODE_OR_LINK = re.compile(r"`([^`]+)`|\[(\w+)\]\(#(\w+)\)")


def render(document: Schema) -> str:
    models = _models(document)
    links = {name: f"[{name}](#{name})" for name in models} | {"JsonValue": "any"}
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"inline": _inline, "type": lambda schema: type_of(schema, links)}
    return environment.from_string((files(__package__) / "page.html").read_text("utf-8")).render(
        info=document["info"],
        subjects=_subjects(document),
        models=models,
        scope_of=scope_of,
        fields=lambda model: [
            field_row(name, field, name in model.get("required", ()), links)
            for name, field in model.get("properties", {}).items()
        ],
        parameters=lambda operation: [
            field_row(each["name"], each["schema"] | each, each.get("required", False), links)
            for each in operation.get("parameters", ())
        ],
    )


def _subjects(document: Schema) -> dict[str, list[tuple[str, str, Schema]]]:
    """The routes, by the first word of their path."""
    subjects: dict[str, list[tuple[str, str, Schema]]] = defaultdict(list)
    for path, methods in document["paths"].items():
        subject = re.split(r"[/.]", path.partition("/v1/")[2])[0]
        subjects[subject] += [(method.upper(), path, operation) for method, operation in methods.items()]
    return {subject: sorted(subjects[subject], key=lambda route: route[1]) for subject in sorted(subjects)}


def _models(document: Schema) -> dict[str, Schema]:
    """A model that is both read and written is shown once, with every field, and what a request needs of it."""
    models: dict[str, Schema] = {}
    for key, model in sorted(document["components"]["schemas"].items()):
        name = name_of({"$ref": key})
        first = models.get(name, model)
        models[name] = {**first, "properties": {**model.get("properties", {}), **first.get("properties", {})}}
    return models


def _inline(text: str) -> Markup:
    """Markdown's code and links to models. All else is text."""

    def tag(found: re.Match[str]) -> str:
        return f"<code>{found[1]}</code>" if found[1] else f'<a href="#model-{found[3]}">{found[2]}</a>'

    return Markup(_CODE_OR_LINK.sub(tag, str(escape(text))))
