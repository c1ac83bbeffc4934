"""Every key of a configuration, under a heading that is its place in the document."""

from collections.abc import Iterator, Mapping

from docs.generate.markdown import anchor, table
from meterwell_infra.reference.schemas import Schema, field_row, models_in, name_of, resolved
from meterwell_infra.settings import Settings


def blocks(document: Schema) -> tuple[list[str], dict[str, str]]:
    """The page, and a link from another page to each model on it."""
    body = document["paths"]["/v1/apply"]["post"]["requestBody"]["content"]["application/json"]["schema"]
    models: dict[str, tuple[str, Schema]] = {}
    for place, reference in _walk(document, body, ""):
        models.setdefault(name_of(reference), (place, resolved(document, reference)))
    links = {name: f"[{place.rpartition('.')[2]}]({anchor(place)})" for name, (place, _) in models.items()}
    page = ["## Sections", _keys(resolved(document, body), links)]
    for place, model in models.values():
        page += [f"{'###' if '.' in place else '##'} `{place}`", model.get("description", ""), _keys(model, links)]
    page += ["## Deployment settings", _keys(Settings.model_json_schema(), links)]
    links[name_of(body)] = "[configuration](#sections)"
    return page, {name: link.replace("(#", "(configuration.md#") for name, link in links.items()}


def _walk(document: Schema, reference: Schema, place: str) -> Iterator[tuple[str, Schema]]:
    for key, field in resolved(document, reference)["properties"].items():
        for _, inner in models_in(field):
            tag = field.get("discriminator", {}).get("propertyName")
            variant = f": {resolved(document, inner)['properties'][tag]['const']}" if tag else ""
            inside = f"{place}.{key}{variant}".removeprefix(".")
            yield inside, inner
            yield from _walk(document, inner, inside)


def _keys(model: Schema, links: Mapping[str, str]) -> str:
    required = model.get("required", ())
    rows = (field_row(key, field, key in required, links) for key, field in model["properties"].items())
    return table(("Key", "Type", "Default", "Meaning"), rows)
