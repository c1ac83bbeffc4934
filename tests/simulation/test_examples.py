"""Each example's invoices, against arithmetic done from its prices and events."""

from decimal import ROUND_HALF_UP
from decimal import Decimal as D  # noqa: N817
from pathlib import Path

import pytest

from tests.manual import page

EXAMPLES = Path(__file__).parents[2] / "examples"

EXPECTED = {
    "llm_api": (
        "2026-02-01",
        {
            # In millions: small input less the free million, large input, small and large output. Batch is half price.
            "acme-0001": (3 - 1) * D("0.5") + (2 + D(6) / 2) * 4 + D("0.4") * 2 + (D("0.5") + D("1.5") / 2) * 16,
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
            "initech-0002": D(1000 + 4000),  # 3,000 hours roll over
            "initech-0003": 1000 + 4000 + (14000 - 10000 - 3000) * D("0.5"),
            # March's own 5,500, and what the quarter still lacks of 20,000.
            "initech-0004": 1000 + 4000 + 1000 * D("0.5") + (20000 - 2500 - 5000 - 5500 - 5500),
        },
    ),
}


def simulated(command, name, *options):
    files = ("--config", EXAMPLES / name / "pricing.yaml", "--events", EXAMPLES / name / "events.jsonl")
    return command("simulate", *files, "--until", EXPECTED[name][0], *options)


@pytest.mark.parametrize("name", sorted(path.parent.name for path in EXAMPLES.glob("*/events.jsonl")))
def test_an_example_bills_what_its_arithmetic_says(command, name):
    totals = {each["number"]: D(each["total"]) for each in simulated(command, name, "--json").json["invoices"]}
    assert totals == {number: total.quantize(D("0.01"), ROUND_HALF_UP) for number, total in EXPECTED[name][1].items()}


def test_the_proposed_llm_prices_move_revenue_as_the_manual_shows(command):
    run = simulated(command, "llm_api", "--against", EXAMPLES / "llm_api" / "proposed.yaml")
    # 1.25 million large output tokens cost 4 less a million, and the small customer is topped up to 5.
    assert run.rows[1:] == [
        "acme USD 41.80 36.80 -5.00 -11.96",
        "globex USD 0.20 5.00 +4.80 +2,400.00",
        "Total USD 42.00 41.80 -0.20 -0.48",
    ]
    assert run.out in page("guides/pricing.md")
