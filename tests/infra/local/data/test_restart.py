"""A runtime that starts again on its data folder."""

import os

import httpx
import pytest

from meterwell_infra import topology
from meterwell_infra.local.data.folder import DataFolder
from tests.driver import event
from tests.infra.local.data.story import CLOSED, PRICES, check_that_the_month_goes_on, live_a_month, started

pytestmark = pytest.mark.api


def held(runtime):
    account, tables = runtime.stripe.account, (topology.CLAIMS, topology.USAGE, topology.CATALOG, topology.BOOKS)
    pages = runtime.client("dynamodb").get_paginator("scan").paginate
    items = [item for table in tables for page in pages(TableName=runtime.address(table)) for item in page["Items"]]
    return [
        {(item["pk"]["S"], item.get("sk", {}).get("S")): item for item in items},
        *(account.customers, account.invoices, account.charges, account.refunds.made, account.events),
        *(account.methods.rulings, runtime.stripe.url, runtime.emails(), runtime.notifications()),
    ]


def test_a_restart_changes_nothing(tmp_path):
    with started(tmp_path) as (runtime, driver):
        live_a_month(runtime, driver)
        link = runtime.http.post("/v1/customers/acme/portal_link", json={}).json()["url"]
        before = held(runtime)
    with started(tmp_path) as (runtime, driver):
        assert held(runtime) == before
        assert runtime.http.get(link, follow_redirects=True).status_code == 200
        check_that_the_month_goes_on(runtime, driver)
        sqs, url = runtime.client("sqs"), runtime.dead_letter_address(topology.RATE)
        sqs.purge_queue(QueueUrl=url)
    with DataFolder(tmp_path, pytest.fail) as folder:
        for done in ("record of events", "message of sync", "stripe webhook", "email event", "dead letter"):
            assert folder.read(done) == [], done
        assert not [key for key, use in folder.read("stripe idempotency key") if '"at":"2026-02' in use]


def test_stripe_replays_a_key_and_honours_its_links_after_a_restart(tmp_path):
    def post(runtime, path, key, **form):
        headers = {"Authorization": f"Bearer {runtime.stripe.api_key}", "Idempotency-Key": key}
        return httpx.post(runtime.stripe.url + path, headers=headers, data=form, trust_env=False).json()

    with started(tmp_path, test_cards=False) as (runtime, _):
        id = post(runtime, "/v1/customers", "one", name="Acme")["id"]
        setup = {"customer": id, "mode": "setup", "currency": "usd", "success_url": "http://127.0.0.1/"}
        link = post(runtime, "/v1/checkout/sessions", "two", **setup)["url"]
    with started(tmp_path, test_cards=False) as (runtime, _):
        assert post(runtime, "/v1/customers", "one", name="Acme")["id"] == id
        assert post(runtime, "/v1/customers", "three", name="Acme")["id"] != id
        assert httpx.post(link, trust_env=False).json()["saved"]
    with started(tmp_path) as (runtime, _):
        assert len(runtime.stripe.account.customer(id).methods) == 1


def test_a_disputed_payment_stays_disputed(tmp_path):
    dispute = "/_local/stripe/invoices/acme-0001/dispute"
    with started(tmp_path) as (runtime, driver):
        driver.apply(PRICES)
        driver.accept(event("a", 150))
        driver.advance(CLOSED)
        driver.post(dispute, {})
    with started(tmp_path) as (runtime, driver):
        assert [each["status"] for each in runtime.stripe.account.disputes.made] == ["lost"]
        driver.post(dispute, {}, status=409)


def test_only_the_latest_start_key_is_accepted(tmp_path):
    for key, other in (("first", "second"), ("second", "first"), ("first", "second")):
        with started(tmp_path, api_key=key) as (runtime, _):
            asked = (runtime.http.get("/v1/keys", headers={"Authorization": f"Bearer {e}"}) for e in (key, other))
            assert [each.status_code for each in asked] == [200, 401]


def test_a_kill_after_any_write_of_a_month_end_bills_and_charges_once(tmp_path, monkeypatch):
    """The folder after a kill is some first part of its writes. KILL_EVERY=1 tries them all."""
    writes, write = [], DataFolder.write
    with monkeypatch.context() as patch:
        patch.setattr(DataFolder, "write", lambda folder, changes: (writes.append(changes), write(folder, changes)))
        with started(tmp_path / "whole") as (_, driver):
            driver.apply(PRICES)
            driver.accept(event("a", 100), event("b", 50))
            acknowledged = len(writes)
            driver.advance(CLOSED)
    for count in range(acknowledged, len(writes), int(os.environ.get("KILL_EVERY", "13"))):
        with DataFolder(tmp_path / str(count), pytest.fail) as folder:
            folder.write(change for changes in writes[:count] for change in changes)
        with started(folder.path) as (runtime, driver):
            driver.advance(CLOSED)
            assert [(each["total"], each["status"]) for each in driver.invoices()] == [("140.00", "paid")], count
            assert [each.amount for each in runtime.stripe.charges] == [14000], count
            assert len(runtime.stripe.account.invoices) == 1, count
            assert runtime.emails(), count
            assert runtime.failures == [], count
