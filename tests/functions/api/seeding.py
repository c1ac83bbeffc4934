"""A system with several of everything that a route can name."""

from tests.driver import JANUARY, METER, PLAN, Driver, event

FEES = [{"id": "base", "amount": "49"}]


def seed(runtime):
    """Bills January for `acme`, whose card works, and `late`, whose card does not. The clock must start in January."""
    system, names = Driver(runtime), ("acme", "late")
    runtime.stripe.decline("late")

    def three(**fields):
        return [{"id": id, "customer": "acme", **fields} for id in "bca"]

    system.apply(
        {
            "meters": [METER],
            "plans": [PLAN | {"fees": FEES, "entitlements": [{"feature": "sso"}]}, {"id": "free", "currency": "USD"}],
            "customers": [{"id": name, "name": name} for name in names],
            "subscriptions": [{"id": name, "customer": name, "plan": "pro", "start": JANUARY} for name in names],
            "alerts": three(threshold="5000"),
            "coupons": three(percent="1"),
            "credits": three(amount="1", currency="USD", effective=JANUARY),
        }
    )
    system.send(*(event(id, 50, customer=name) for name in names for id in "abc"))
    system.advance("2026-02-01T02:00:00Z")
    invoice = system.invoices("late")[-1]["id"]
    for id in "bca":
        system.post(f"/v1/invoices/{invoice}/payments", {"id": id, "amount": "1"})
        system.post(f"/v1/invoices/{invoice}/credit_notes", {"id": id, "amount": "1", "reason": "agreed"})
        system.post("/v1/customers/acme/charges", {"id": id, "description": id, "amount": "5", "currency": "USD"})
        system.post("/v1/customers/acme/addresses", {"channel": "email", "address": f"{id}@example.com"})
    return system
