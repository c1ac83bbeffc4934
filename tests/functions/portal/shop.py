"""A seller that offers everything in the portal, and its customers."""

import html
import re
from itertools import count

from tests.driver import METER, PLAN
from tests.functions.portal.visiting import Visitor

APRIL, NOW, MAY = "2026-04-01T00:00:00Z", "2026-04-16T15:00:00Z", "2026-05-01T00:00:00Z"


def plan(id, fee, **rest):
    return PLAN | {"id": id, "name": id.title(), "fees": [{"id": "base", "amount": fee}]} | rest


RESERVED = PLAN["charges"][0] | {"commitment": {"quantity": "100", "amount": "50", "periods": 6}}
OFFERED = [
    plan("basic", "30"),
    plan("pro", "90", trial_days=14),
    plan("euro", "30", currency="EUR"),
    plan("term", "30", term_commitment={"amount": "600", "periods": 12}),
    plan("prepaid", "30", fees=[{"id": "base", "amount": "90", "every": 3}]),
    plan("reserved", "30", charges=[RESERVED]),
]
OFFERS = {
    "plans": [each["id"] for each in OFFERED],
    "change_plan": "now",
    "cancel": "now",
    "credit": {"USD": {"min": "20", "max": "1000"}, "EUR": {"min": "20", "max": "1000"}},
}
CATALOG = {"meters": [METER], "plans": [*OFFERED, plan("secret", "1")]}

_serials = count()


def offer(system, **changes):
    system.apply({"settings": {"portal": OFFERS | changes}})


def form_of(page):
    """The hidden fields of a page's last form."""
    fields = re.findall(r'type="hidden" name="([^"]*)" value="([^"]*)"', page.text.rpartition("<form")[2])
    return {name: html.unescape(value) for name, value in fields}


class Shopper(Visitor):
    """A new customer, on `basic` since 1 April. Its subscription has its id."""

    def __init__(self, system, customer=None, **subscription):
        self.id, self.system = f"c{next(_serials)}", system
        row = {"id": self.id, "customer": self.id, "plan": "basic", "start": APRIL} | subscription
        system.apply({"customers": [{"id": self.id} | (customer or {})], "subscriptions": [row]})
        super().__init__(system, self.id, expires_in=86_400)

    def preview(self, path, status=200, **query):
        return self.get(path, status, **{"subscription": self.id} | query)

    def confirm(self, path, form, status=303):
        response = self.post(path, **form)
        assert response.status_code == status, response.text[-1500:]
        return response

    def do(self, path, **query):
        self.confirm(path, form_of(self.preview(path, **query)))

    @property
    def subscription(self):
        return self.system.get(f"/v1/subscriptions/{self.id}")

    @property
    def trail(self):
        changes = self.system.runtime.backend.audit_trail.page(("0", "9"), None, 1000).data
        return [each for each in changes if (each.key_id, each.key_name) == ("portal", self.id)]

    def news(self, type):
        self.system.runtime.drain()
        return [each["data"] for each in self.system.notifications(type) if each["customer"] == self.id]
