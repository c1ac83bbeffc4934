"""Customers to act on, and an action's pages as a browser's tab holds them."""

from html.parser import HTMLParser
from itertools import count

from tests.driver import JANUARY, METER, PLAN, event
from tests.functions.console.operating import words

NOW = "2026-02-15T00:00:00Z"
BIG = PLAN | {"id": "big", "fees": [{"id": "base", "amount": "280", "timing": "arrears"}]}
CATALOG = {
    "meters": [METER],
    "plans": [PLAN, BIG],
    "tax_rates": [{"id": "vat", "country": "DE", "percent": "19"}],
    "settings": {"email": {"from": "billing@example.com"}},
}

_serial = count()


def billed(system, plan="pro", **details):
    """A new customer with 140.00 of usage invoiced for January, and 50.00 so far in February."""
    id = f"c{next(_serial)}"
    system.send(event("jan", 120, customer=id), event("storm", 30, customer=id), event("feb", 50, "2026-02-10", id))
    subscription = {"id": id, "customer": id, "plan": plan, "start": JANUARY}
    system.apply({"customers": [{"id": id} | details], "subscriptions": [subscription]})
    if not system.invoices(id):  # the first close waits to hear that the stream has caught up
        system.advance("2026-02-15T00:02:00Z")
    return id


class Tab(HTMLParser):
    """The first form of a page's `main`, with the values that a browser would send."""

    def __init__(self, operator, response):
        super().__init__()
        self._operator, self.response, self.status, self.text = (
            operator,
            response,
            response.status_code,
            words(response),
        )
        self.address, self.values, self._open = None, {}, None
        self.feed(response.text.partition("<main")[2].partition("</main>")[0])

    @classmethod
    def open(cls, operator, name, **query):
        return cls(operator, operator.http.get(f"/console/actions/{name}", params=query))

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        if tag == "form":
            self.address = given["action"]
        elif tag == "input" and (given.get("type") != "checkbox" or "checked" in given):
            self.values[given["name"]] = given["value"]
        elif tag in ("select", "textarea"):
            self._open = given["name"]
        elif tag == "option" and ("selected" in given or self._open not in self.values):
            self.values[self._open] = given["value"]

    def handle_data(self, data):
        if self.lasttag == "textarea" and self._open:
            self.values[self._open] = data

    def handle_endtag(self, tag):
        if tag in ("select", "textarea"):
            self._open = None

    def send(self):
        return self._operator.http.post(self.address, data=self.values)

    def submit(self, status=200, **typed):
        sent = self._operator.http.post(self.address, data=self.values | typed, follow_redirects=True)
        assert sent.status_code == status, words(sent)
        return Tab(self._operator, sent)

    def beside(self, field):
        return self.response.text.partition(f'<div id="field-{field}-help"')[2].partition("</div>")[0]
