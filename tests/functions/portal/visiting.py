"""Opens portal pages as a browser would."""

import html
import re
from urllib.parse import urlsplit

import httpx

from tests.driver import configuration


def customer(id, customer=None, subscription=None, **rest):
    """The driver's configuration, for a customer with a plan of its own."""
    plan = {"id": id} | rest.pop("plan", {})
    own = {"id": id, "customer": id, "plan": id} | (subscription or {})
    return configuration(plan=plan, customer={"id": id} | (customer or {}), subscription=own, **rest)


def words(response):
    """The text of a page's `main`."""
    assert response.headers["content-type"].startswith("text/html")
    main = response.text.partition("<main")[2].partition(">")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", main)).split())


def link_to(response, text):
    return html.unescape(re.search(rf'href="([^"]*)"[^>]*>{text}<', response.text)[1])


class Visitor:
    """It holds a link, and no API key."""

    def __init__(self, system, customer, **options):
        self._http = system.http
        self.made = system.post(f"/v1/customers/{customer}/portal_link", options)
        self.token = urlsplit(self.made["url"]).query.removeprefix("link=")

    def follow(self, url, method="GET", **options):
        request = httpx.Request(method, self._http.base_url.join(url), **options)
        return self._http.send(request, auth=None)

    def get(self, path="", status=200, **query):
        response = self.follow(f"/portal{path}", params={"link": self.token} | query)
        assert response.status_code == status, response.text[-600:]
        return response

    def csrf(self):
        return re.search(r'name="csrf" value="([^"]*)"', self.get("/alerts").text)[1]

    def post(self, path, headers=None, **fields):
        return self.follow(f"/portal{path}", "POST", params={"link": self.token}, data=fields, headers=headers)
