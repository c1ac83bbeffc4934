import ast
import sys
from copy import deepcopy
from pathlib import Path

import pytest

from soak.auditor import Acknowledged, Evidence, Terms, audit
from tests.driver import FEBRUARY, JANUARY

TERMS = Terms([(JANUARY, FEBRUARY)], 20, 25, 3, 2, alert_threshold=30, alert_percents=[100])
EVENT = Acknowledged("acme", "1", "2026-01-10T00:00:00Z", 30, prompt=True)
ALERT = {"id": "a", "type": "alert.triggered", "customer": "acme", "data": {"from": JANUARY, "percent": 100}}
ALERT |= {"sequence": 1}
EMAILS = [{"subject": "Invoice N-1 from Us"}, {"subject": "Receipt for invoice N-1 from Us"}]
LINES = [
    {"kind": kind, "from": JANUARY, "to": FEBRUARY, "amount": amount}
    for kind, amount in [("fee", "20.00"), ("usage", "85.00")]
]
INVOICE = {"id": "i", "number": "N-1", "status": "paid", "total": "105.00", "amount_due": "105.00", "lines": LINES}
RECEIVABLE = {"account": "accounts_receivable", "debit": "105", "credit": "105"}
RIGHT = {
    "usage": {"units": "30", "traced": "30", "calls": "1", "sizes": "1"},
    "invoices": [INVOICE],
    "balances": [RECEIVABLE],
    "copies": ["i"],
    "charges": [("i", 10500)],
    "notifications": [ALERT, ALERT],
    "webhooks": [ALERT, ALERT],
    "emails": EMAILS,
}


def broken_promises(**changes):
    seen = deepcopy(RIGHT) | changes

    def get(path, query):
        name = path.rpartition("/")[2]
        return {"quantity": seen[name][query["meter"]]} if name == "usage" else {"data": seen[name]}

    heard = (seen[name] for name in ("copies", "charges", "notifications", "webhooks", "emails"))
    evidence = Evidence(TERMS, ["acme"], [EVENT, EVENT], get, *heard)
    return {finding.partition(":")[0] for finding in audit(evidence)}


def test_a_resent_event_and_a_repeated_delivery_are_no_finding():
    assert broken_promises() == set()


@pytest.mark.parametrize(
    ("promise", "changes"),
    [
        ("counted", {"usage": {"units": "60", "traced": "60", "calls": "2", "sizes": "1"}}),
        ("invoiced", {"invoices": [INVOICE | {"amount_due": "100.00"}]}),
        ("invoiced", {"invoices": []}),
        ("invoiced", {"invoices": [INVOICE, INVOICE | {"id": "j"}]}),
        (
            "invoiced",
            {"invoices": [INVOICE | {"total": "105.01", "lines": [LINES[0], LINES[1] | {"amount": "85.01"}]}]},
        ),
        ("charged", {"charges": [("i", 10500), ("i", 10500)]}),
        ("charged", {"charges": [("i", 10500), ("unknown", 1)]}),
        ("charged", {"copies": ["i", "i"]}),
        ("ledger", {"balances": [RECEIVABLE, {"account": "cash", "debit": "0.01", "credit": "0"}]}),
        ("ledger", {"balances": [RECEIVABLE | {"debit": "210", "credit": "210"}]}),
        ("alerted", {"notifications": []}),
        ("alerted", {"notifications": [ALERT, ALERT | {"id": "b"}]}),
        ("emailed", {"emails": EMAILS[:1]}),
        ("emailed", {"emails": [*EMAILS, EMAILS[0]]}),
        ("posted", {"webhooks": []}),
        *(
            ("posted", {key: [ALERT, ALERT | other] for key in ("notifications", "webhooks")})
            for other in ({"id": "b"}, {"sequence": 2})
        ),
    ],
)
def test_each_broken_promise_is_found(promise, changes):
    assert promise in broken_promises(**changes)


def test_the_auditor_imports_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(sys.modules[audit.__module__].__file__).read_text())))
    imported = [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    imported += ["." * node.level + (node.module or "") for node in nodes if isinstance(node, ast.ImportFrom)]
    assert imported
    assert {name.partition(".")[0] for name in imported} <= sys.stdlib_module_names
