"""Corrections and explanations, as an operator asks for them."""

from tests.driver import FEBRUARY, JANUARY

ALL_JANUARY = {"from": JANUARY, "to": FEBRUARY}


def ask(system, customer, id="fix", status=202, dry_run="false", **how):
    body = {"id": id, "reason": "A retry storm"} | how
    return system.post(f"/v1/customers/{customer}/corrections", body, status, dry_run=dry_run)


def read(system, customer, id="fix"):
    return system.get(f"/v1/customers/{customer}/corrections/{id}")


def void(system, customer, id="fix", **how):
    ask(system, customer, id, **how)
    system.runtime.drain()
    return read(system, customer, id)


def counts(correction):
    return tuple(correction[name] for name in ("state", "voided", "already_voided", "pending", "unknown"))


def disagreements(system, invoice):
    found = system.get(f"/v1/invoices/{invoice}/explanation")
    differences = [*((line["index"], each) for line in found["lines"] for each in line["differences"])]
    differences += found["differences"]
    assert found["agrees"] == (not differences)
    return differences


def behind(system, invoice, line, **query):
    rows = system.get(f"/v1/invoices/{invoice}/lines/{line}/events", **query)["data"]
    return [(each["id"], each["change"], each["value"]) for each in rows]
