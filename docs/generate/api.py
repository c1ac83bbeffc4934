"""Every route, with its scope, what it takes and what it answers."""

from collections.abc import Iterator, Mapping

from docs.generate.markdown import anchor, table
from meterwell_infra.reference.schemas import Schema, either, field_row, models_in, name_of, resolved, scope_of, type_of

_COLUMNS = ("Type", "Default", "Meaning")


def blocks(document: Schema, configured: Mapping[str, str]) -> list[str]:
    routes = {
        f"{method.upper()} {path}": operation
        for path, methods in sorted(document["paths"].items(), key=lambda item: item[0].removeprefix("/api"))
        for method, operation in methods.items()
    }
    index = ([f"[`{name}`]({anchor(name)})", scope_of(name, each), each["summary"]] for name, each in routes.items())
    page = ["## Routes", table(("Route", "Scope", "Does"), index), "## Errors", _errors(routes), "## Each route"]
    homes = {model: route for model, route in _homes(document, routes).items() if model not in configured}
    links = {**configured, "JsonValue": "any"} | {model: _link(route) for model, route in homes.items()}
    for name, operation in routes.items():
        page += [f"### `{name}`", f"{operation['summary']} Scope: {scope_of(name, operation)}."]
        page += _request(document, name, operation, links)
        page += _answer(document, name, operation, links, homes)
    return page


def _errors(routes: Mapping[str, Schema]) -> str:
    """Other products' routes refuse in their own forms, which do not have only this media type."""
    meanings = {
        status: answer["description"]
        for operation in routes.values()
        for status, answer in operation["responses"].items()
        if status >= "400" and "application/json" not in answer.get("content", ())
    }
    return table(("Status", "Means"), sorted(meanings.items()))


def _request(document: Schema, route: str, operation: Schema, links: dict[str, str]) -> list[str]:
    parameters = (
        field_row(each["name"], each["schema"] | each, each.get("required", False), links)
        for each in operation["parameters"]
        if each["in"] != "path"
    )
    found = [table(("Query or header", *_COLUMNS), parameters)]
    if content := operation.get("requestBody", {}).get("content"):
        body = next(iter(content.values()))["schema"]
        found.append(f"Takes {either(f'`{each}`' for each in content)}: {type_of(body, links)}.")
        for index, (_, model) in enumerate(models_in(body)):
            heading = "Or body field" if index else "Body field"
            found.append(table((heading, *_COLUMNS), _fields(document, route, model, links)))
    return found


def _answered(document: Schema, operation: Schema) -> tuple[Schema, bool]:
    """The model that a route answers with, if any, and whether it is a list of them."""
    content = operation["responses"][min(operation["responses"])]["content"]
    schema = content.get("application/json", {}).get("schema", {})
    fields = resolved(document, schema).get("properties", {})
    paged = fields.keys() == {"data", "next"}
    return fields["data"]["items"] if paged else schema, paged


def _homes(document: Schema, routes: Mapping[str, Schema]) -> dict[str, str]:
    """The route under which each answer's fields are listed: by preference, the one that gets one of them."""
    answers = {route: _answered(document, operation) for route, operation in routes.items()}
    least_apt_first = sorted(answers, key=lambda route: (route.startswith("GET"), not answers[route][1], -len(route)))
    return {name_of(answers[route][0]): route for route in least_apt_first if "$ref" in answers[route][0]}


def _answer(
    document: Schema, route: str, operation: Schema, links: dict[str, str], homes: Mapping[str, str]
) -> list[str]:
    status = min(operation["responses"])
    model, paged = _answered(document, operation)
    if "$ref" not in model:
        return [f"Answers {status}: {either(f'`{each}`' for each in operation['responses'][status]['content'])}."]
    if homes.get(name_of(model)) == route:
        del links[name_of(model)]
    statuses = either(each for each, answer in operation["responses"].items() if each < "300" and "content" in answer)
    said = f"Answers {statuses}: {'list of ' if paged else ''}{type_of(model, links)}."
    rows = [[name, kind, meaning] for name, kind, _, meaning in _fields(document, route, model, links)]
    return [said, table(("Answer field", "Type", "Meaning"), rows)]


def _link(route: str, prefix: str = "") -> str:
    what = f"`{prefix.removesuffix('.')}`" if prefix else "object"
    return f"[{what} as in `{route}`]({anchor(route)})"


def _fields(
    document: Schema, route: str, reference: Schema, links: dict[str, str], prefix: str = ""
) -> Iterator[list[str]]:
    """A model is spelt out where it first comes, and added to `links` for the later places."""
    if name_of(reference) in links:
        return
    links[name_of(reference)] = _link(route, prefix)
    model = resolved(document, reference)
    for key, field in model.get("properties", {}).items():
        yield field_row(prefix + key, field, key in model.get("required", ()), links)
        for suffix, inner in models_in(field):
            yield from _fields(document, route, inner, links, f"{prefix}{key}{suffix}.")
