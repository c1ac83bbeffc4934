"""An operator at one customer's invoices. Cases share a runtime by taking a customer each."""

from decimal import Decimal
from itertools import count

from tests.driver import JANUARY, METER, event

TAXED = {"country": "DE"}
AFTER_JANUARY = "2026-02-01T02:00:00Z"
AFTER_FEBRUARY = "2026-03-01T02:00:00Z"
BASE = {"id": "base", "amount": "100"}
USE = {"id": "use", "meter": "calls", "price": {"model": "per_unit", "unit_price": "1"}}
WHY = {"reason": "Agreed by phone"}


class Desk:
    """Each call costs 1 USD, from January. A customer in DE pays 10% tax."""

    def __init__(self, system, id, used=0, plan=None, customer=None, subscription=None, **sections):
        self.system, self.id, self._ids = system, id, count()
        if used:
            self.use(used)
        system.apply(
            {
                "meters": [METER],
                "plans": [{"id": id, "currency": "USD", "charges": [USE]} | (plan or {})],
                "customers": [{"id": id} | (customer or {})],
                "subscriptions": [{"id": id, "customer": id, "plan": id, "start": JANUARY} | (subscription or {})],
                "tax_rates": [{"id": "vat", "country": "DE", "percent": "10"}],
            }
            | {name: [{"id": id, "customer": id} | row] for name, row in sections.items()}
        )

    def use(self, quantity, time="2026-01-10T12:00:00Z", **properties):
        """A quantity below zero takes usage back."""
        self.system.send(event(next(self._ids), quantity, time, self.id, **properties))
        return self

    def invoices(self):
        return self.system.invoices(self.id)

    def invoice(self, serial=1):
        return self.system.get(f"/v1/invoices/{self.id}-{serial:04d}")

    def coming(self):
        return self.system.get(f"/v1/customers/{self.id}/next_invoices")["data"]

    def totals(self):
        return [(each["status"], each["total"]) for each in self.invoices()]

    def do(self, action, serial=1, status=200, **body):
        return self.system.post(f"/v1/invoices/{self.id}-{serial:04d}/{action}", body, status)

    def pay(self, amount, serial=1, status=200, **body):
        return self.do("payments", serial, status, **{"id": f"p{next(self._ids)}", "amount": amount} | body)

    def credit(self, amount=None, serial=1, status=200, **body):
        return self.do("credit_notes", serial, status, **{"id": f"n{next(self._ids)}", "amount": amount} | WHY | body)

    def charge(self, amount, status=200, **body):
        body = {"id": f"c{next(self._ids)}", "description": "Training", "amount": amount, "currency": "USD"} | body
        return self.system.post(f"/v1/customers/{self.id}/charges", body, status)

    def buy(self, amount, status=200, **body):
        body = {"id": f"b{next(self._ids)}", "amount": amount, "currency": "USD"} | body
        return self.system.post(f"/v1/customers/{self.id}/credit_purchases", body, status)

    def credit_left(self):
        credits = self.system.get(f"/v1/customers/{self.id}/wallet")["credits"]
        return {id: each["remaining"] for id, each in credits.items()}

    def books(self):
        """The accounts that are not at zero, debits less credits. Receivables must equal what open invoices ask."""
        balances = {account: net for account, net in self.system.balances(self.id).items() if net}
        owed = sum(Decimal(each["amount_remaining"]) for each in self.invoices() if each["status"] == "open")
        assert balances.get("accounts_receivable", 0) == owed
        return balances

    def told(self, type):
        self.system.runtime.drain()
        return [each["data"] for each in self.system.notifications(type) if each["customer"] == self.id]


def billed(invoice):
    return [(line["kind"], line["amount"]) for line in invoice["lines"]]
