"""What a customer can do to its own account, and what it cannot do to the seller."""

from datetime import timedelta

import pytest

from meterwell_functions import account
from meterwell_functions.pages.signing import sign
from meterwell_infra import topology
from meterwell_infra.local import LocalRuntime
from tests.driver import Driver, Once, at, at_commits, deaths, event
from tests.functions.portal.shop import CATALOG, MAY, NOW, OFFERS, Shopper, form_of, offer, plan
from tests.functions.portal.visiting import Visitor, words

slow = pytest.mark.api
ACTIONS = {"/plan": {"plan": "pro"}, "/cancel": {}, "/credit": {"amount": "50", "currency": "USD"}}


@pytest.fixture(scope="module")
def opened():
    with LocalRuntime(at(NOW), stripe=False) as runtime:
        Driver(runtime).apply(CATALOG)
        yield Driver(runtime)
    assert [str(each) for each in runtime.failures] == []


@pytest.fixture
def shop(opened):
    offer(opened)
    return opened


def test_a_change_of_plan_is_shown_first_made_once_announced_and_audited_as_the_customers_own(shop):
    shopper = Shopper(shop)
    page = shopper.preview("/plan", plan="pro")
    assert "$1.00 each up to 100, then $0.80 each" in words(page)
    asked = shop.post(f"/v1/subscriptions/{shopper.id}/change", {"plan": "pro"}, dry_run="true")
    assert f"Total ${asked['preview']['with_change']['invoice']['total']}" in words(page)
    assert shopper.subscription["changes"] == []
    for _ in range(2):
        shopper.confirm("/plan", form_of(page))
    assert [(each["plan"], each["at"]) for each in shopper.subscription["changes"]] == [("pro", NOW)]
    assert shopper.subscription["trial_days"] == 0
    assert [(each.action, each.status) for each in shopper.trail] == [
        (f"POST /v1/subscriptions/{shopper.id}/change", 200)
    ]
    assert shopper.news("portal.plan_changed") == [
        {"subscription": shopper.id, "at": NOW, "plan": "pro", "was": "basic"}
    ]
    assert "less than 24 hours ago" in words(shopper.preview("/plan", 409, plan="basic"))


@slow
def test_a_cancellation_that_was_previewed_in_one_period_is_not_confirmed_in_the_next():
    """Its last invoice is for nothing either way, but by then another whole period is owed."""
    with LocalRuntime(at("2026-04-30T23:55:00Z"), stripe=False) as runtime:
        system = Driver(runtime)
        system.apply(CATALOG | {"settings": {"portal": OFFERS}})
        shopper = Shopper(system, prorate_end=False)
        form = form_of(shopper.preview("/cancel"))
        runtime.clock.set(at("2026-05-01T00:05:00Z"))
        assert "have changed since you saw them" in words(shopper.confirm("/cancel", form, 409))
        assert shopper.subscription["end"] is None


def test_nothing_is_offered_by_default_and_an_open_preview_does_not_outlast_its_offer(shop):
    shopper = Shopper(shop)
    forms = {path: form_of(shopper.preview(path, **query)) for path, query in ACTIONS.items()}
    shop.apply({"settings": {"portal": {}}})
    for path, form in forms.items():
        assert "Nothing was changed" in words(shopper.confirm(path, form, 409))
    assert not any(each in words(shopper.get("/account")) for each in ("Preview", "Cancel"))
    assert (shopper.trail, "portal" in shop.get("/v1/settings")) == ([], False)


@pytest.mark.parametrize("purpose", ["portal", "portal with payments"])
def test_an_earlier_link_reaches_the_account_only_if_the_operator_says_so(shop, purpose):
    shopper, backend = Shopper(shop), shop.runtime.backend
    subject = f"{backend.revocations.generation(shopper.id)}:{shopper.id}"
    shopper.token = sign(backend, purpose, subject, timedelta(hours=1))
    assert "/account" not in shopper.get("/invoices").text
    form = {"csrf": shopper.csrf(), "edition": "1", "name": "Mine"}
    for route in account.router.routes:
        shopper.confirm(route.path.removeprefix("/portal"), form, 403)
    shopper.get("/account", 403)
    offer(shop, all_links=True)
    shopper.confirm("/details", form)


def test_the_function_that_changes_accounts_cannot_reach_stripe_or_list_customers():
    (function,) = (each for each in topology.FUNCTIONS if each.name == "account")
    assert topology.STRIPE not in function.resources
    assert not any(each.index for each in function.grants)
    assert {each.key for each in function.triggers} == {f"{each.method} {each.path}" for each in account.router.routes}


@slow
def test_details_are_saved_once_kept_as_text_and_erased_from_the_trail(shop):
    shopper, name = Shopper(shop, {"name": "Old", "country": "DE", "lanes": 2}), '<b>"Ünï"</b>'
    others = {"country": "", "tax_status": "exempt", "net_days": "365", "aliases": "x", "stripe_customer": "cus_1"}
    form = form_of(shopper.get("/account")) | {"name": name, "email": "ap@b.example", "address": "1 A\r\nB"} | others
    refused = shopper.confirm("/details", form | {"email": "a@b.example, c@d.example"}, 422)
    assert ("Email: must be one address" in words(refused), name in refused.text) == (True, False)
    before = shop.get(f"/v1/customers/{shopper.id}")
    for _ in range(2):
        shopper.confirm("/details", form)
    saved = {"name": name, "email": "ap@b.example", "address": ["1 A", "B"]}
    assert shop.get(f"/v1/customers/{shopper.id}") == before | saved
    assert shopper.news("portal.details_changed") == [{"fields": "address, email, name"}]
    shop.http.patch(f"/v1/customers/{shopper.id}", json={"email": "new@b.example"})
    assert "has changed since" in words(shopper.confirm("/details", form, 409))
    assert ["ap@b.example" in each.body for each in shopper.trail] == [True]
    shop.post(f"/v1/customers/{shopper.id}/erase", {})
    shop.runtime.drain()
    assert ["ap@b.example" in each.body for each in shopper.trail] == [False]


@slow
def test_a_customer_with_nothing_set_up_can_give_its_details_and_is_offered_nothing_else(shop):
    shop.post("/v1/customers", {"id": "bare/1"}, 201)
    visitor = Visitor(shop, "bare%2F1")
    page = visitor.get("/account")
    assert ("no running subscription" in words(page), "Preview" in words(page)) == (True, False)
    assert visitor.post("/details", **form_of(page), name="Bare", email="").status_code == 303
    visitor.get("/credit", 409, amount="50", currency="USD")


@slow
def test_only_its_own_subscription_and_only_an_offered_plan_in_its_currency(shop):
    shopper, other = Shopper(shop), Shopper(shop)
    form = form_of(shopper.preview("/plan", plan="pro"))
    for path in ("/plan", "/cancel"):
        answers = {words(shopper.confirm(path, form | {"subscription": id}, 404)) for id in (other.id, "", "x" * 5000)}
        assert len(answers) == 1
    for id in ("secret", "euro", "basic", "none", ""):
        assert "not on offer" in words(shopper.confirm("/plan", form | {"plan": id}, 409))
    for totals, status in (("1e999999999", 409), ("", 409), ("NaN", 422), ("x", 422)):
        shopper.confirm("/plan", form | {"totals": totals}, status)
    shopper.confirm("/plan", form | {"csrf": other.csrf()}, 403)
    assert shopper.subscription["changes"] == other.subscription["changes"] == []


LATER, DEAL = "2026-07-01T00:00:00Z", {"fees": [{"id": "base", "amount": "5"}]}


@slow
@pytest.mark.parametrize(
    ("terms", "cause", "may_cancel"),
    [
        ({"plan": "secret"}, "not on offer", True),
        ({"overrides": DEAL}, "agreed with you", True),
        ({"entitlements": [{"feature": "sso"}]}, "agreed with you", True),
        ({"changes": [{"at": "2026-04-10T00:00:00Z", "paused": True}]}, "paused", True),
        ({"changes": [{"at": LATER, "seats": 9}]}, "already arranged", True),
        ({"changes": [{"at": LATER, "overrides": DEAL}]}, "already arranged", False),
        ({"changes": [{"at": LATER, "plan": "secret"}]}, "already arranged", False),
        ({"end": LATER}, "end date", False),
        ({"start": LATER}, "not started", False),
        ({"billed_by": "stripe"}, "billed elsewhere", False),
    ],
)
def test_a_deal_is_neither_carried_to_another_plan_nor_undone(shop, terms, cause, may_cancel):
    shopper = Shopper(shop, {"stripe_customer": "cus_pushed"} if "billed_by" in terms else {}, **terms)
    assert cause in words(shopper.preview("/plan", 409, plan="pro"))
    shopper.preview("/cancel", 200 if may_cancel else 409)


@slow
@pytest.mark.parametrize(("id", "month"), [("term", "2027-04"), ("prepaid", "2026-07"), ("reserved", "2026-10")])
def test_a_committed_term_runs_to_its_end(shop, id, month):
    shopper, end = Shopper(shop, plan=id), f"{month}-01T00:00:00Z"
    assert "only at its end" in words(Shopper(shop).preview("/plan", plan=id))
    assert "committed to" in words(shopper.preview("/cancel"))
    shopper.do("/plan", plan="basic")
    shopper.do("/cancel")
    assert ([each["at"] for each in shopper.subscription["changes"]], shopper.subscription["end"]) == ([end], end)


@slow
def test_a_preview_states_each_kind_of_price(shop):
    tiers = [{"up_to": "10", "unit_price": "2", "flat_fee": "5"}, {"unit_price": "1"}]
    stated = {
        "$0.002 per 1,000": {"model": "per_unit", "unit_price": "0.002", "per": 1000},
        "rate of the total: $2.00 each plus $5.00 up to 10, then $1.00 each": {"model": "volume", "tiers": tiers},
        "$7.00 for each started 50": {"model": "package", "size": 50, "price": 7},
        "2.9% plus $0.30 each": {"model": "percentage", "percent": "2.9", "fixed_fee": "0.3"},
        "3% up to 9, then 1%": {"model": "graduated_percentage", "tiers": [{"up_to": 9, "percent": 3}, {"percent": 1}]},
    }
    charges = [{"id": f"c{n}", "meter": "calls", "price": each} for n, each in enumerate(stated.values())]
    charges[0] |= {
        "included": 5,
        "minimum": 1,
        "multipliers": [{"hours": {"from": "22:00", "to": "06:00"}, "factor": 2}],
    }
    shop.apply({"plans": [plan("all", "10", charges=charges, minimum_spend="40", interval_count=3)]})
    offer(shop, plans=["basic", "all"])
    shown = words(Shopper(shop).preview("/plan", plan="all"))
    rest = ("5 included", "22:00 to 06:00", "You pay at least $40.00 every 3 months.")
    assert [each for each in (*stated, *rest) if each not in shown] == []


@slow
def test_a_change_at_the_periods_end_can_be_taken_back_and_its_old_form_does_not_bring_it_back(shop):
    offer(shop, change_plan="period_end", cancel="period_end")
    shopper = Shopper(shop)
    form = form_of(shopper.preview("/plan", plan="pro"))
    shopper.confirm("/plan", form)
    assert "It changes to Pro on May 1, 2026" in words(shopper.get("/account"))
    shopper.do("/plan", plan="basic")
    shopper.confirm("/plan", form)
    assert "It changes to" not in words(shopper.get("/account"))
    shopper.do("/cancel")
    assert shopper.news("portal.cancelled") == [{"subscription": shopper.id, "at": MAY}]
    assert "It ends on May 1, 2026" in words(shopper.get("/account"))


@slow
def test_changed_money_is_shown_again_but_a_trickle_of_usage_does_not_stop_a_confirmation(shop):
    shopper = Shopper(shop)

    def use(id, quantity):
        shop.send(event(f"{shopper.id}-{id}", quantity, "2026-04-10T00:00:00Z", shopper.id))

    form = form_of(shopper.preview("/plan", plan="pro"))
    use(1, 1000)
    again = shopper.confirm("/plan", form, 409)
    assert "have changed since you saw them" in words(again)
    shop.apply({"plans": [plan("pro", "90.10", trial_days=14)]})
    again = shopper.confirm("/plan", form_of(again), 409)
    assert (shopper.subscription["changes"], shopper.trail) == ([], [])
    use(2, 1)
    shopper.confirm("/plan", form_of(again))


@slow
def test_credit_is_sold_within_its_range_one_unpaid_invoice_at_a_time(shop):
    shopper = Shopper(shop)
    for amount in ("19.99", "1000.01", "20.001", "-50", "", "1e999999"):
        shopper.preview("/credit", 422, amount=amount, currency="USD")
    shopper.preview("/credit", 409, amount="50", currency="EUR")
    first, second = (form_of(shopper.preview("/credit", amount=each, currency="USD")) for each in ("20", "1000"))
    shopper.confirm("/credit", first | {"amount": "5"}, 422)

    def overtake(call, proceed):
        shopper.confirm("/credit", first)
        return proceed()

    with shop.runtime.intercept(Once("account", "TransactWriteItems", overtake)):
        assert "not paid yet" in words(shopper.confirm("/credit", second, 409))
    shopper.confirm("/credit", first)
    assert [each["total"] for each in shop.invoices(shopper.id) if each["grants"]] == ["20.00"]


@slow
@pytest.mark.parametrize("path", ACTIONS)
def test_each_action_is_done_once_despite_a_death_or_a_twin(start, path):
    shop = start(NOW)
    shop.apply(CATALOG | {"settings": {"portal": OFFERS}})

    def twin(call, proceed):
        shopper.confirm(path, form)
        return proceed()

    def hooks():
        yield Once("account", "TransactWriteItems", twin)
        yield from map(at_commits, deaths("account"))

    told = {"/plan": "portal.plan_changed", "/cancel": "portal.cancelled", "/credit": "invoice.issued"}[path]
    for hook in hooks():
        shopper = Shopper(shop, start=NOW, trial_days=5)
        form = form_of(shopper.preview(path, **ACTIONS[path]))
        with shop.runtime.intercept(hook):
            shopper.post(path, **form)
        shopper.confirm(path, form)
        shop.runtime.advance(shop.runtime.clock.now() + timedelta(minutes=10))
        assert (len(shopper.news(told)), bool(shopper.trail)) == (1, True)


@slow
def test_a_debtor_without_a_card_can_cancel_and_pay_but_not_change_plan_or_buy(start):
    system = start(NOW, stripe=True)
    dunning = {"action": "downgrade", "plan": "secret", "retry_days": [], "fee_grace_days": 0}
    system.apply(CATALOG | {"settings": {"portal": OFFERS, "dunning": dunning, "invoice_numbers": {"prefix": "A-"}}})
    shopper = Shopper(system, {"collection": "send", "net_days": 0}, start=NOW)
    system.advance("2026-04-17T00:00:00Z")
    for path in ("/plan", "/credit"):
        assert "overdue invoices first" in words(shopper.preview(path, 409, **ACTIONS[path]))
    shopper.preview("/cancel")
    (invoice,) = system.invoices(shopper.id)
    shopper.get(f"/invoices/{invoice['id']}/pay", 303)
    system.post(f"/v1/invoices/{invoice['id']}/payments", {"id": "p", "amount": invoice["total"]})
    shopper.do("/credit", **ACTIONS["/credit"])
    system.runtime.drain()
    (bought,) = (each for each in system.invoices(shopper.id) if each["grants"])
    assert bought["number"].startswith("A-")
    shopper.get(f"/invoices/{bought['id']}/pay", 303)


@slow
def test_the_offers_are_checked_when_they_are_applied(shop):
    def refused(**offers):
        return " ".join(map(": ".join, shop.refused({"settings": {"portal": offers}}).items()))

    assert "settings.portal.plans[1]: there is no plan 'por'" in refused(plans=["basic", "por"])
    assert "at least two" in refused(plans=["basic"])
    assert "cannot be less" in refused(credit={"USD": {"min": 5, "max": 4}})
    assert "decimal places" in refused(credit={"JPY": {"min": "0.5", "max": 4}})
