"""Each example's invoices, against arithmetic done from its prices and events."""

import re
from decimal import ROUND_HALF_UP
from decimal import Decimal as D  # noqa: N817
from pathlib import Path

import pytest

from tests.manual import page, section

EXAMPLES = Path(__file__).parents[2] / "examples"

EXPECTED = {
    "llm_api": (
        "2026-02-01",
        {
            # In millions: small and large input less the credit, then small and large output. Batch is half price.
            "acme-0001": (3 * D("0.5") + (D("2.9") - D("0.9") + D(6) / 2) * 4 - D("0.5"))
            + (D("0.4") * 2 + (D("0.5") + D("1.5") / 2) * 16),
            "globex-0001": D("0.1") * 2,
        },
    ),
    "storage": (
        "2026-06-01",
        {
            # 600 GB for 15 days, 1,000 for 15 and 900 for 20 make 1,400 GB-months, which earn 700 GB of downloads.
            "acme-0001": 1000 * D("0.02") + 400 * D("0.015") + (1350 - 700) * D("0.01"),
            "acme-0002": 1000 * D("0.02"),  # only the photos carry into May
        },
    ),
    "payments": (
        "2026-02-01",
        {
            "shop-0001": (D("119.99") * D("0.025") + 2 * D("0.25"))
            + (D("0.5") + 250 * D("0.008") + 5)  # a bank payment at the floor, one between, and one at the cap
            + (10000 * D("0.0025") + 4000 * D("0.001"))
        },
    ),
    "seats": (
        "2026-05-01",
        {
            "acme-0001": D(10 * 12),
            # Four seats for half of April, 1,250 extra minutes in three packages, a fourth guest, and May's seats.
            "acme-0002": 4 * 12 * D(15) / 30 + 3 * 4 + 1 * 3 + 14 * 12,
        },
    ),
    "enterprise": (
        "2026-04-02",
        {
            "initech-0001": D(2500),
            "initech-0002": D(1000 + 4000 + 300),  # 3,000 hours roll over
            "initech-0003": 1000 + 4000 + (14000 - 10000 - 3000) * D("0.5") + 300,
            # March's own, and what the quarter's usage still lacks of 15,000.
            "initech-0004": (1000 + 4000 + 1000 * D("0.5") + 300 + (1050 - 900) * 2) + (15000 - 4300 - 4800 - 5100),
        },
    ),
    "ai_credits": (
        "2026-06-01",
        {"inkwell-0001": D(3 * 15), "inkwell-0002": 3 * 15 + (90 * 30 + 100 * 4 - 3 * 500 - 1000) * D("0.02")},
    ),
    "telephony": ("2026-05-01", {"brightcabs-0001": (2 + 30 * 4 - 100) * D("0.02") + 8 * D("0.07") + 3 * D("0.3")}),
    "compute": (
        "2026-06-01",
        {
            "kiln-0001": 20 + D(3 * 300 + 64 * 36000) / 3600 * D("0.04") - 15 + 120 * D("0.05"),
            "kiln-0002": 20 + 40 * D("0.05"),
        },
    ),
    "hosts": ("2026-05-01", {"northwind-0001": D(42 * 11)}),
    "daily_free_tier": ("2026-05-01", {"wayfarer-0001": (6100 - 2500 + 9400 - 2500) * D("0.6") / 1000}),
    "consumer": (
        "2026-06-01",
        {
            "amelie-0001": D(12 + 2 * 3),
            "amelie-0002": D(12),
            "jonas-0001": D(12) * 20 / 30 / 2,
            "jonas-0002": 12 - D(12) * 10 / 31 / 2,
        },
    ),
}


def simulated(command, name, *options):
    files = ("--config", EXAMPLES / name / "pricing.yaml", "--events", EXAMPLES / name / "events.jsonl")
    return command("simulate", *files, "--until", EXPECTED[name][0], *options)


@pytest.mark.parametrize("name", sorted(path.parent.name for path in EXAMPLES.glob("*/events.jsonl")))
def test_an_example_bills_what_its_arithmetic_says(command, name):
    run = simulated(command, name, "--json")
    totals = {each["number"]: D(each["total"]) for each in run.json["invoices"]}
    assert totals == {number: total.quantize(D("0.01"), ROUND_HALF_UP) for number, total in EXPECTED[name][1].items()}
    assert "note:" not in run.err


def test_each_recipe_in_the_guide_is_part_of_the_example_that_it_links_to():
    recipes = re.findall(r"examples/(\w+)\)[^|]*?```yaml\n(.*?)```", section("guides/pricing.md", "Recipes"), re.DOTALL)
    assert len(recipes) == 8
    for name, excerpt in recipes:
        whole = (EXAMPLES / name / "pricing.yaml").read_text()
        assert [line for line in excerpt.splitlines() if line != "# ..." and line.strip() not in whole] == []


def test_the_proposed_llm_prices_move_revenue_as_the_manual_shows(command):
    run = simulated(command, "llm_api", "--against", EXAMPLES / "llm_api" / "proposed.yaml")
    # 1.25 million large output tokens cost 4 less a million, and each customer pays a fee of 3.
    assert run.rows[1:] == [
        "acme USD 41.80 39.80 -2.00 -4.78",
        "globex USD 0.20 3.20 +3.00 +1,500.00",
        "Total USD 42.00 43.00 +1.00 +2.38",
    ]
    assert run.out in page("guides/pricing.md")
