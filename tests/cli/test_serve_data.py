"""`serve --data` as a process of its own, which is killed."""

import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from itertools import count

import httpx
import pytest

from tests.driver import FEBRUARY, JANUARY, configuration, event

SERVE = [sys.executable, "-c", "from meterwell_cli.main import main; main()", "serve", "--port", "0", "--api-key", "k"]


@contextmanager
def until_killed(folder, *options):
    with subprocess.Popen([*SERVE, "--data", folder, *options], stdout=subprocess.PIPE, text=True) as server:
        try:
            url, headers = server.stdout.readline().split()[-1], {"authorization": "Bearer k"}
            with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=120) as http:
                yield http, server.kill
        finally:
            server.kill()


@contextmanager
def meanwhile(work):
    def until_the_server_dies():
        with suppress(httpx.TransportError):
            work()

    thread = threading.Thread(target=until_the_server_dies)
    thread.start()
    yield lambda: time.sleep(0.01) or thread.is_alive()
    thread.join()


@pytest.mark.api
def test_kills_during_traffic_and_month_end_lose_and_double_nothing(tmp_path, command, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    acknowledged, month_end = [], {"to": "2026-02-02T00:00:00Z"}

    def send():
        for id in count():
            http.post("/v1/events", json=event(f"e{id}")).raise_for_status()
            acknowledged.append(id)

    with until_killed(tmp_path, "--clock", "2026-01-20") as (http, kill):
        http.post("/v1/apply", json=configuration()).raise_for_status()
        second = command("serve", "--port", 0, "--api-key", "k", "--data", tmp_path)
        assert (second.status, "in use by another" in second.err) == (1, True)
        with meanwhile(send) as running:
            while running() and len(acknowledged) < 30:
                pass
            kill()

    with until_killed(tmp_path, "--clock", "2030-01-01") as (http, kill):
        # The one that was in flight may or may not have been kept, so its sender tries again.
        http.post("/v1/events", json=event(f"e{len(acknowledged)}")).raise_for_status()
        with meanwhile(lambda: http.post("/_local/advance", json=month_end)) as running:
            while running() and not http.get("/v1/invoices?customer=acme").json()["data"]:
                pass
            kill()

    with until_killed(tmp_path) as (http, _):
        assert http.post("/_local/advance", json=month_end).json() == {"now": month_end["to"]}
        sent = len(acknowledged) + 1
        usage = http.get("/v1/customers/acme/usage", params={"meter": "calls", "from": JANUARY, "to": FEBRUARY})
        assert usage.json()["quantity"] == str(sent)
        invoices = http.get("/v1/invoices?customer=acme").json()["data"]
        assert [(each["total"], each["status"]) for each in invoices] == [(f"{sent}.00", "paid")]
