from collections import Counter

from meterwell.catalog.experiments import Experiment
from tests.billing.contracts import CATALOG, ask, subscribers

TEST = {"id": "price", "plans": [{"plan": "small"}, {"plan": "large"}]}
IN_TEST = {"plan": None, "experiment": "price"}


def test_an_experiment_keeps_its_sides_and_reports_each_by_currency_without_reading_invoices(start):
    system, names = start("2026-04-16T15:00:00Z"), [f"c{n}" for n in range(7)]
    yen = IN_TEST | {"plan": "small", "currency": "JPY", "exchange_rate": "150"}
    members = subscribers(**dict.fromkeys(names, IN_TEST), yen=yen, outsider={})
    system.apply(CATALOG | members | {"experiments": [TEST]})
    sides = {name: Experiment.model_validate(TEST).plan_for(name) for name in names}
    count = Counter(sides.values())
    assert min(count["small"], count["large"]) > 0

    reweighted = TEST | {"plans": [{"plan": "small", "weight": 0}, {"plan": "team"}]}
    assert [each["id"] for each in system.apply(members | {"experiments": [reweighted]})["changes"]] == ["price"]
    assert system.get("/v1/experiments")["data"] == [system.get("/v1/experiments/price")]
    ask(system, next(name for name in names if sides[name] == "large"), "cancel")  # 14 of 30 days come back: 42
    ask(system, next(name for name in names if sides[name] == "small"), "change", plan="large")
    system.advance("2026-04-16T16:00:00Z")

    read = []
    with system.runtime.intercept(lambda call, proceed: (read.append(str(call.params)), proceed())[1]):
        report = system.get("/v1/experiments/price/report")
    assert [tuple(row.values()) for row in report["data"]] == [
        ("large", "USD", count["large"], 1, count["large"] + 1, f"{90 * count['large'] - 42}.00"),
        ("small", "JPY", 1, 0, 1, "4500"),
        ("small", "USD", count["small"], 0, count["small"], f"{30 * count['small']}.00"),
        ("team", "USD", 0, 0, 0, "0.00"),
    ]
    assert not any("invoices#" in each for each in read)

    first = system.get("/v1/experiments/price/report", limit=5)
    second = system.get("/v1/experiments/price/report", limit=5, cursor=first["next"])
    assert [sum(row["subscriptions"] for row in page["data"]) for page in (first, second)] == [5, 3]
    assert system.http.get("/v1/experiments/other/report").status_code == 404
