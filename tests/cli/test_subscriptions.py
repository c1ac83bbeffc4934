import io

import httpx
import pytest

from meterwell.client import Client, connection
from meterwell_infra.local.http.transport import InProcessTransport
from tests.billing.contracts import CATALOG, subscribers
from tests.cli.conftest import KEY

START = {"start": "2026-02-01"}


@pytest.fixture
def subscribe(client, runtime):
    """It is 15 February, so half of the month is left."""

    def subscribed(sections=None, **terms):
        client.apply(CATALOG | subscribers(**{id: START | own for id, own in terms.items()}) | (sections or {}))
        runtime.drain()

    return subscribed


@pytest.mark.parametrize(("answer", "status", "changes"), [("y\n", 0, 1), ("n\n", 1, 0), ("", 1, 0)])
def test_a_change_shows_the_money_and_waits_for_a_yes(
    meterwell, client, subscribe, monkeypatch, answer, status, changes
):
    id = f"asked-{answer.strip()}"
    subscribe(**{id: {}})
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    run = meterwell("subscriptions", "change", id, "--plan", "large")
    assert "With this, the invoice of 2026-03-01T00:00Z: 120.00 USD" in run.out
    assert "Difference: +90.00 USD" in run.out
    assert (run.status, len(client.subscription(id).changes)) == (status, changes)


def test_a_cancellation_is_previewed_made_and_withdrawn(meterwell, client, subscribe):
    subscribe(leaver={})
    assert "-15.00 USD" in meterwell("subscriptions", "cancel", "leaver", "--dry-run").out
    assert client.subscription("leaver").end is None
    cancel = ("subscriptions", "cancel", "leaver", "--period-end", "--full-price", "--yes", "--request-id", "c1")
    made = meterwell(*cancel, "--json").json["subscription"]
    assert (made["end"], made["prorate_end"]) == ("2026-03-01T00:00:00Z", False)
    assert meterwell("subscriptions", "withdraw", "leaver", "--cancellation", "-y").status == 0
    assert meterwell(*cancel).rows == ["Cancelled leaver at 2026-03-01T00:00Z, by an earlier request."]
    assert client.subscription("leaver").end is None


def test_the_list_shows_changes_by_the_instant_that_withdraws_them(meterwell, client, subscribe, tmp_path):
    subscribe(mover={"trial_days": 3})
    (tmp_path / "deal.yaml").write_text("fees: [{id: base, amount: 0.1}]")
    change = ("--plan", "team", "--seats", 4, "--overrides", tmp_path / "deal.yaml", "--at", "2026-04-01", "-y")
    assert "0.40 USD" in meterwell("subscriptions", "change", "mover", *change).out
    assert meterwell("subscriptions", "list", "--customer", "mover").rows[1] == (
        "mover mover small, team from 2026-04-01T00:00Z 2026-02-01T00:00Z "
        "seats 1 then 4, trial to 2026-02-04T00:00Z, overrides"
    )
    assert "billed from: 2026-02-04T00:00Z" in meterwell("subscriptions", "show", "mover").rows
    assert meterwell("subscriptions", "withdraw", "mover", "--change", "2026-04-01T00:00Z", "-y").status == 0
    assert client.subscription("mover").changes == ()
    assert meterwell("subscriptions", "change", "mover", "--plan", "small").rows == [
        "It is so already: nothing to change."
    ]
    assert meterwell("subscriptions", "change", "mover").status == 2


def test_a_pause_a_new_billing_day_and_a_terms_end_are_asked_for_and_shown(meterwell, client, runtime, subscribe):
    subscribe(resting={"plan": "prepaid"})
    assert meterwell("subscriptions", "pause", "resting", "--at", "2026-02-10", "-y").rows[-1].startswith("Paused")
    assert meterwell("subscriptions", "resume", "resting", "--period-end", "-y").status == 0
    move = ("--anchor", "2026-04-15", "--at", "2026-04-01", "--invoice-now", "-y")
    assert meterwell("subscriptions", "change", "resting", *move).status == 0
    assert meterwell("subscriptions", "cancel", "resting", "--term-end", "--period-end").status == 2
    assert meterwell("subscriptions", "cancel", "resting", "--term-end", "-y").status == 0
    pause = "paused from 2026-02-10T00:00Z to 2026-03-01T00:00Z"
    listed = meterwell("subscriptions", "list", "--customer", "resting").rows[1]
    assert listed.endswith(f"2027-02-01T00:00Z anchor 2026-04-15T00:00Z from 2026-04-01T00:00Z, {pause}")
    assert client.subscription("resting").changes[-1].invoice_now
    runtime.drain()
    assert f"resting is {pause}." in meterwell("standing", "resting").rows


def test_the_client_makes_one_change_when_an_answer_is_lost(runtime, subscribe):
    subscribe(unlucky={})
    server, answers = InProcessTransport(runtime.handle), []

    def lose_the_first(request):
        answers.append(server.handle_request(request))
        return answers[-1] if len(answers) > 1 else httpx.Response(504)

    with Client("http://localhost", KEY, transport=httpx.MockTransport(lose_the_first), sleep=lambda _: None) as client:
        amended = client.change_subscription("unlucky", seats=2)
    assert (amended.changed, amended.repeated, len(amended.subscription.changes)) == (True, True, 1)


def test_a_hold_is_shown_and_then_the_rate_that_released_it(meterwell, client, subscribe):
    subscribe(paris={"currency": "EUR"})
    assert (
        meterwell("holds").rows[1].startswith("paris paris 2026-02-01T00:00Z there is no exchange rate from USD to EUR")
    )
    assert "Cost so far unknown" in meterwell("standing", "paris").rows
    subscribe({"exchange_rates": [{"from": "USD", "to": "EUR", "date": "2026-01-01", "rate": "0.9"}]})
    assert meterwell("holds", "--json").json["data"] == []
    assert meterwell("exchange-rates").rows[1:] == ["USD EUR 2026-01-01 0.9"]
    (invoice,) = client.invoices("paris")
    assert "The above in USD, converted to EUR 0.9 27" in meterwell("invoices", "show", invoice.id).rows


def test_an_experiments_report_adds_up_its_pages(meterwell, subscribe, monkeypatch):
    experiment = {"id": "price", "plans": [{"plan": "small"}, {"plan": "large", "weight": 0}]}
    subscribe({"experiments": [experiment]}, **{id: {"plan": None, "experiment": "price"} for id in "xyz"})
    monkeypatch.setattr(connection, "PAGE_SIZE", 2)
    assert meterwell("experiments", "report", "price").rows[1:] == ["large 0 0 0 0.00 USD", "small 3 0 3 90.00 USD"]
    assert meterwell("experiments", "list").rows[1:] == ["price 1 small (1), large (0)"]
    assert "- plan: small" in meterwell("experiments", "show", "price").rows
