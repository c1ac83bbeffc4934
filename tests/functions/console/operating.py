"""Uses the console as a browser would, with no API key in any header."""

import csv
import html
import io
import re

import httpx

from meterwell_infra.local.http.transport import InProcessTransport


def words(response):
    """A page's text, without its markup."""
    body = response.text.partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


class Operator:
    def __init__(self, runtime, key=None):
        transport = InProcessTransport(runtime.handle)
        self.http = httpx.Client(base_url="http://127.0.0.1", transport=transport, trust_env=False)
        self.answer = self.http.post("/console/sign-in", data={"key": key or runtime.api_key})
        found = re.search(r'name="csrf" value="([^"]+)"', self.http.get("/console/rejected").text)
        self.csrf = found and found[1]

    def read(self, path="", **query):
        response = self.http.get(f"/console{path}", params=query)
        assert response.status_code == 200, words(response)
        return words(response)

    def download(self, path="", **query):
        response = self.http.get(f"/console{path}", params={"format": "csv", **query})
        assert response.headers["content-type"].startswith("text/csv"), words(response)
        return csv_rows(response.content)

    def submit(self, path, status=200, **fields):
        response = self.http.post(f"/console{path}", data={"csrf": self.csrf, **fields}, follow_redirects=True)
        assert response.status_code == status, words(response)
        return words(response)
