"""A month of a small business in which each customer has had something else happen."""

from tests.driver import JANUARY, METER, PLAN, Driver, event
from tests.formats.dump import AT_STRIPE
from tests.formats.make_version_2 import stripe_copy

START = "2026-02-01T00:30:00Z"
CUSTOMERS = [
    {"id": "Acme-EU", "name": "Acme Trading GmbH", "email": "ap@acme.example"},
    {"id": "bolt", "name": "Bolt & Nut"},
    {"id": "cora", "name": "Cora Labs"},
    {"id": "dune", "name": "Dune", "collection": "send", "net_days": 1},
]
FLAT = {"id": "flat", "name": "Flat rate", "currency": "USD", "fees": [{"id": "base", "amount": "99"}]}


def run_business(runtime, hooks):
    """Each is invoiced 140.00 for January. Acme is refunded 40, bolt is credited, cora disputes and dune is late."""
    system = Driver(runtime)
    rows = [
        {"id": f"s{n}", "customer": each["id"], "plan": "pro", "start": JANUARY} for n, each in enumerate(CUSTOMERS)
    ]
    rows[0]["changes"] = [{"at": "2026-04-01T00:00:00Z", "plan": "flat"}]
    rows[1]["end"] = "2026-02-01T00:00:00Z"
    settings = {"email": {"from": "billing@example.com"}}
    system.apply(
        {"meters": [METER], "plans": [PLAN, FLAT], "customers": CUSTOMERS, "subscriptions": rows, "settings": settings}
    )
    system.post("/v1/webhook_endpoints", {"url": hooks, "types": ["credit_note.issued"]}, 201)
    system.send(*(event(1, 150, customer=each["id"], region="eu") for each in CUSTOMERS))
    system.advance("2026-02-01T01:05:00Z")
    runtime.clock.set(runtime.clock.now().replace(day=3))
    note = {"id": "n", "reason": "Outage <b>", "amount": "40", "refund": True}
    system.post("/v1/invoices/Acme-EU-0001/credit_notes", note)
    system.post("/v1/invoices/bolt-0001/credit_notes", {"id": "n", "reason": "Goodwill"})
    AT_STRIPE["dispute"](runtime.stripe.account, stripe_copy(system, system.invoices("cora")[0]))
    system.post("/v1/customers/Acme-EU/corrections", {"id": "c", "reason": "Test traffic", "void": ["gone"]}, 202)
    runtime.drain()
    return system
