"""The search index follows every edit, and takes in customers from before it."""

import pytest

from meterwell.catalog.search_terms import Term
from meterwell.services.catalog.search import search_customers
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.table import all_pages
from meterwell_infra import topology
from meterwell_infra.local import LocalRuntime
from tests.driver import JANUARY, Driver, Once, at

ZOE = {"id": "Cus_9", "name": "Zoë O'Brien, Straße & Söhne", "email": "Pay@Ledger.example", "aliases": ["ORG-77"]}


@pytest.fixture(scope="module")
def system():
    with LocalRuntime(at(JANUARY), stripe=False) as runtime:
        driver = Driver(runtime)
        driver.apply({"customers": [ZOE, {"id": "&&", "name": "Иван 東京"}]})
        yield driver
        assert [str(each) for each in runtime.failures] == []


def found(system, search, limit=50):
    pages = all_pages(lambda cursor: search_customers(system.runtime.backend, search, cursor, limit))
    return [each.customer.id for each in pages]


def stored(system, customer):
    return list(system.runtime.backend.table("books").query(f"search#{customer}"))


def forget(system, customer):
    """As if an earlier release had stored it."""
    for item in stored(system, customer):
        key = {"pk": item["pk"], "sk": item["sk"]}
        system.runtime.client("dynamodb").delete_item(TableName=system.runtime.address(topology.BOOKS), Key=key)


def hourly(system):
    system.runtime.backend.queues.send([Job(kind="refresh_all")])
    system.runtime.drain()


def test_capitals_accents_and_punctuation_do_not_matter(system):
    for search in ("cus_", "org-7", "ZOE", "brien", "o'brien stras", "SÖHN", "pay@ledger.ex", "@ledger.example"):
        assert found(system, search) == ["Cus_9"], search
    assert [found(system, each) for each in ("&&", "ИВ", "東", "rien", "&")] == [["&&"], ["&&"], ["&&"], [], []]


def test_a_customer_that_matches_many_ways_is_on_one_page_only_and_a_whole_id_is_first(system):
    system.apply({"customers": [{"id": id, "name": "Mo Moe", "aliases": [f"mo-{id}"]} for id in ("mo", "a", "moz")]})
    listed = found(system, "mo", limit=1)
    assert (listed[0], sorted(listed)) == ("mo", ["a", "mo", "moz"])


def test_an_edit_and_an_erasure_take_effect_with_the_profile(system):
    system.post("/v1/customers", {"id": "e1", "name": "Erin Gone", "email": "erin@private.example"}, 201)
    system.http.patch("/v1/customers/e1", json={"name": "Erin Wed"}).raise_for_status()
    assert [found(system, each) for each in ("gone", "wed", "erin")] == [[], ["e1"], ["e1"]]
    system.post("/v1/customers/e1/erase", None)
    assert [each["sk"]["S"] for each in stored(system, "e1")] == ["-", "id#e1"]


def test_erasure_also_removes_a_name_that_an_earlier_release_replaced(system):
    system.post("/v1/customers", {"id": "e2"}, 201)
    backend = system.runtime.backend
    backend.commit(backend.search_index.change("e2", set(), {Term("detail", "maiden")}))
    system.post("/v1/customers/e2/erase", None)
    system.runtime.drain()
    assert "maiden" not in str(stored(system, "e2"))


def test_the_hourly_job_indexes_an_older_customer_even_if_it_was_edited_since(system):
    system.apply({"customers": [{"id": "o1", "name": "Old Timer"}]})
    forget(system, "o1")
    system.http.patch("/v1/customers/o1", json={"email": "new@address.example"}).raise_for_status()
    assert (found(system, "timer"), found(system, "o1")) == ([], ["o1"])
    hourly(system)
    assert found(system, "timer") == found(system, "new@") == ["o1"]
    assert system.runtime.backend.search_index.unindexed(["o1", "nobody"]) == ["nobody"]


def test_indexing_cannot_bring_back_a_name_that_is_erased_meanwhile(system):
    system.apply({"customers": [{"id": "o2", "name": "Secret Person"}]})
    forget(system, "o2")
    seen = []

    def erase_first(call, proceed):
        system.post("/v1/customers/o2/erase", None)
        try:
            return proceed()
        finally:
            seen.append(str(stored(system, "o2")))

    with system.runtime.intercept(
        Once("rate", "TransactWriteItems", erase_first, lambda call: "secret" in str(call.params))
    ):
        hourly(system)
    assert ["secret" in each for each in seen] == [False]


@pytest.mark.api
def test_many_aliases_and_a_long_name_fit_and_the_name_shares_the_profiles_transaction(system):
    customer = {"id": "big", "name": " ".join(f"ﷺ{n}" for n in range(60)), "aliases": [f"al{n}" for n in range(120)]}
    calls = []
    with system.runtime.intercept(lambda call, proceed: calls.append(call) or proceed()):
        system.post("/v1/customers", customer, 201)
    commits = [each.params["TransactItems"] for each in calls if each.operation == "TransactWriteItems"]
    assert max(map(len, commits)) <= 100
    assert ["profile#big" in str(each) for each in commits if "detail#" in str(each)] == [True]
    forget(system, "big")
    hourly(system)
    assert found(system, "AL119") == found(system, "al") == ["big"]
