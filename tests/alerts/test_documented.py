"""docs/reference/api.md lists every type that the source can send, once."""

import ast
import re
from pathlib import Path

from tests.manual import section

ROOT = Path(__file__).parents[2]
SENDERS = ("notification", "tell", "tell_of", "_tell")
TYPE = r"[a-z_]+\.[a-z_]+"


def first_arguments(tree, functions):
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in functions and node.args:
            yield node.args[0]


def strings(*nodes):
    constants = (each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Constant))
    return {each.value for each in constants if isinstance(each.value, str)}


def assigned(tree, name):
    assignments = (each for each in ast.walk(tree) if isinstance(each, ast.Assign))
    return [each.value for each in assignments if ast.unparse(each.targets[0]) == name]


def types_sent(source):
    tree = ast.parse(source)
    for argument in first_arguments(tree, SENDERS):
        match ast.unparse(argument):
            case "type":  # passed on from a caller, or chosen just above
                yield from (each for each in strings(*assigned(tree, "type")) if re.fullmatch(TYPE, each))
            case "f'subscription.{outcome}'":
                yield from (f"subscription.{each}" for each in strings(*first_arguments(tree, ("_move", "_news"))))
            case "f'refund.{note.refund_status}'":
                keywords = (each for each in ast.walk(tree) if isinstance(each, ast.keyword))
                statuses = strings(*(each.value for each in keywords if each.arg == "refund_status"))
                yield from (f"refund.{each}" for each in statuses - {"pending"})
            case spelt:
                found = {each for each in strings(argument) if re.fullmatch(TYPE, each)}
                assert found, f"spell out the type {spelt}, so that this test can read it"
                yield from found


def test_every_type_that_is_sent_is_documented_once_and_no_other():
    sources = (path.read_text() for folder in ("shared", "functions") for path in (ROOT / folder).rglob("*.py"))
    sent = {each for source in sources if re.search(r"(notification|tell\w*)\(", source) for each in types_sent(source)}
    first_cells = re.findall(r"^\| ([^|]+) \|", section("reference/api.md", "Notifications"), re.MULTILINE)
    documented = [each for cell in first_cells for each in re.findall(f"`({TYPE})`", cell)]
    assert sorted(documented) == sorted(sent)
