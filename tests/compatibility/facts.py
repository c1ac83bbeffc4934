"""What a fact is, and how a JSON Schema is spelt as facts.

A fact is one line, and holds while today's code still yields it. The exception is `X needs only: a b`, which lists
what a caller must give, and holds while X needs those or fewer.
"""

import json
from collections import defaultdict
from pathlib import Path

PINS = Path(__file__).with_name("released.txt")
NEEDS = " needs only:"


def pinned(path=PINS):
    return set(path.read_text().splitlines())


def needs(subject, names):
    return " ".join([subject + NEEDS, *sorted(names)])


def broken(pins, facts):
    """The pins that these facts do not bear out."""
    needed = defaultdict(list)  # a union has one set for each of its forms
    for fact in facts:
        subject, found, names = fact.partition(NEEDS)
        if found:
            needed[subject].append(set(names.split()))

    def needs_less(pin):
        subject, found, names = pin.partition(NEEDS)
        return found and any(now <= set(names.split()) for now in needed[subject])

    return sorted(pin for pin in set(pins) - set(facts) if not needs_less(pin))


def schema_facts(place, schema, document, *, sent, within=()):
    """Each field by its path, with its types and values. In what a caller has `sent`, also what is required."""
    if not isinstance(schema, dict):
        return
    if reference := schema.get("$ref"):
        if reference not in within:
            target = document
            for step in reference.split("/")[1:]:
                target = target[step]
            yield from schema_facts(place, target, document, sent=sent, within=(*within, reference))
        return
    yield from _own_facts(place, schema, sent)
    for step, part in _parts(schema):
        yield from schema_facts(place + step, part, document, sent=sent, within=within)


def _own_facts(place, schema, sent):
    kinds = schema.get("type", [])
    kinds = [kinds] if isinstance(kinds, str) else kinds
    # An answer that stops being null breaks nobody.
    yield from (f"{place} is {kind}" for kind in kinds if sent or kind != "null")
    for value in [schema["const"]] if "const" in schema else schema.get("enum", ()):
        yield f"{place} = {json.dumps(value)}"
    for name, field in schema.get("properties", {}).items():
        if not {"type", "$ref", "anyOf", "oneOf", "allOf"} & field.keys():
            yield f"{place}.{name} is anything"
    if sent and "properties" in schema:
        yield needs(place, schema.get("required", ()))


def _parts(schema):
    if tags := schema.get("discriminator", {}).get("mapping"):
        yield from ((f"<{tag}>", {"$ref": reference}) for tag, reference in tags.items())
    else:
        yield from (("", form) for word in ("anyOf", "oneOf", "allOf") for form in schema.get(word, ()))
    yield from ((f".{name}", field) for name, field in schema.get("properties", {}).items())
    yield from ((".*", field) for field in schema.get("patternProperties", {}).values())
    yield from ((f"[{index}]", item) for index, item in enumerate(schema.get("prefixItems", ())))
    yield ".*", schema.get("additionalProperties")
    yield ".<key>", schema.get("propertyNames")
    yield "[]", schema.get("items")
