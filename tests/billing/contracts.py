"""Plans whose sums are easy to check in April, which has 30 days, and a way to put a customer on one."""

from meterwell_infra.topology import EVENTS, INVOICE
from tests.driver import METER, at, event

APRIL, MID_APRIL, MAY, JUNE = (f"2026-{day}T00:00:00Z" for day in ("04-01", "04-16", "05-01", "06-01"))


def plan(id, fee=None, unit_price=None, **more):
    fees = [{"id": "base"} | (fee if isinstance(fee, dict) else {"amount": fee})] if fee else []
    price = {"model": "per_unit", "unit_price": unit_price}
    charges = [{"id": "use", "meter": "calls", "price": price}] if unit_price else []
    return {"id": id, "currency": "USD", "fees": fees, "charges": charges} | more


CATALOG = {
    "meters": [METER],
    "plans": [
        plan("small", "30", "1"),
        plan("large", "90", "0.5"),
        plan("team", {"amount": "30", "per_seat": True}),
        plan("yearly", "3650", "0.1", interval="year"),
        plan("prepaid", {"amount": "1200", "every": 12}, "1"),
    ],
}


def subscribers(**terms):
    """A customer and a subscription for each name, on `small` from April unless its terms say otherwise."""
    rows = [{"id": id, "customer": id, "plan": "small", "start": APRIL} | own for id, own in terms.items()]
    return {
        "customers": [{"id": row["customer"]} for row in rows if row["customer"] == row["id"]],
        "subscriptions": rows,
    }


def calls(customer, quantity, time):
    return event(time, quantity, time, customer)


def ask(system, id, action, status=200, dry_run=False, **body):
    named = {"id" if name == "request_id" else name: value for name, value in body.items()}
    return system.post(f"/v1/subscriptions/{id}/{action}", named, status, dry_run=dry_run)


def run_billing(system, day=None):
    """Count and close, past a day's longest wait. Leaving out standings, collection and notifications saves time."""
    if day:
        system.runtime.clock.set(at(day).replace(hour=6))
        system.runtime.invoke("sweep", {"job": "due"})
    for resource, function in ((EVENTS, "aggregate"), (INVOICE, "invoice")):
        for batch in system.runtime.take(resource):
            assert system.runtime.invoke(function, batch) == {"batchItemFailures": []}


def amounts(invoice):
    return [line["amount"] for line in invoice["lines"]]


def totals(system, customer):
    return [(each["closed_at"][5:10], each["total"]) for each in system.invoices(customer)]
