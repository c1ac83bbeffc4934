"""What each kind of step does. To add one, write its action here, a scene that draws it, and its rule in the model."""

from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

from soak.lifetimes.history import Document
from soak.lifetimes.model.calendars import NEVER, TICK, day_start, instant
from soak.lifetimes.model.facts import Facts
from soak.lifetimes.model.subscriptions import Subscription, subscriptions
from soak.lifetimes.system import System

T = TypeVar("T")
Action = Callable[[System, Facts, Document], Document | None]
"""Returns the answer, or None if there was nothing to act on or it was rightly refused."""
ACTIONS: dict[str, Action] = {}
_CENT = Decimal("0.01")


class Refused(Exception):
    """A request that should have been accepted was not."""


def action(*names: str) -> Callable[[Action], Action]:
    def register(function: Action) -> Action:
        ACTIONS.update(dict.fromkeys(names, function))
        return function

    return register


def post(system: System, path: str, body: object, *, may_refuse: bool = False, **query: str) -> Document | None:
    response = system.send("POST", path, body, **query)
    if response.is_success:
        return dict(response.json())
    if may_refuse and response.status_code in (409, 422):
        return None
    raise Refused(f"{path} answered {response.status_code}: {response.json().get('detail')}")


def _own(step: Document, *keys: str) -> Document:
    return {key: step[key] for key in keys if key in step}


def _request_id(step: Document) -> str:
    return f"{step['do']}-{instant(step['at']):%Y%m%d-%H%M%S}"


def _currency(facts: Facts) -> str:
    return str(next(iter(facts.rows("subscriptions")), {}).get("currency", "USD"))


def invoices_of(system: System, facts: Facts) -> list[Document]:
    return system.listed("/v1/invoices", customer=facts.customer)


def pick(rows: list[T], back: int) -> T | None:
    """Counts back from the latest, and round again, so that a step still names one after others are dropped."""
    return rows[-1 - back % len(rows)] if rows else None


@action("use")
def _use(system: System, facts: Facts, step: Document) -> Document | None:
    event = _own(step, "id", "customer", "type", "quantity") | {"time": step.get("time", step["at"])}
    return post(
        system, "/v1/events", event | {"properties": _own(step, "user") | step.get("properties", {})}, backfill="true"
    )


@action("void_event")
def _void_event(system: System, facts: Facts, step: Document) -> Document | None:
    body = {"id": _request_id(step), "reason": "Sent in error", "void": [step["event"]]}
    sent = any(each["id"] == step["event"] for each in facts.did("use"))
    with system.calm():
        return post(system, f"/v1/customers/{facts.customer}/corrections", body) if sent else None


@action("void_quantity")
def _void_quantity(system: System, facts: Facts, step: Document) -> Document | None:
    """It is refused across a change of period or plan, or for more than was used."""
    body = {"id": _request_id(step), "reason": "Outage", "quantity": _own(step, "meter", "quantity", "from", "to")}
    with system.calm():
        return post(system, f"/v1/customers/{facts.customer}/corrections", body, may_refuse=True)


def _plainly_allowed(subscription: Subscription, step: Document) -> bool:
    """The subscription runs then, and no later pause, resume or overrides could be at odds with it."""
    at = instant(step.get("as_of") or step["at"])
    if at <= instant(subscription.row["start"]) or subscription.end <= (NEVER - TICK if "when" in step else at):
        return False
    later = [change for since, change in subscription.changes.items() if since >= at]
    if step["do"] in ("change", "cancel"):
        return not ("plan" in step and any(change.get("overrides") for change in later))
    return not any("paused" in change for change in later) and bool(subscription.terms(at)["paused"]) == (
        step["do"] == "resume"
    )


@action("change", "cancel", "pause", "resume")
def _amend(system: System, facts: Facts, step: Document) -> Document | None:
    subscription = next((each for each in subscriptions(facts) if each.id == step["subscription"]), None)
    anchor = instant(step["anchor"]) if "anchor" in step else None
    if subscription is None or (anchor and anchor != day_start(anchor, subscription.zone)):
        return None  # the model knows only anchors at midnight, and shrinking may drop a time zone
    body = _own(step, "when", "plan", "seats", "overrides", "anchor", "prorate", "invoice_now")
    body |= {"id": _request_id(step)} | ({"at": step["as_of"]} if "as_of" in step else {})
    path = f"/v1/subscriptions/{subscription.id}/{step['do']}"
    answer = post(system, path, body, may_refuse=not _plainly_allowed(subscription, step))
    return answer and _own(answer, "at")


@action("subscribe", "grant_coupon", "grant_credit")
def _apply(system: System, facts: Facts, step: Document) -> Document | None:
    """A new subscription is refused while another bills its meters."""
    section = {"subscribe": "subscriptions", "grant_coupon": "coupons", "grant_credit": "credits"}
    overlaps = step["do"] == "subscribe" and subscriptions(facts)[0].end > instant(step["row"]["start"])
    return None if overlaps else post(system, "/v1/apply", {section[step["do"]]: [step["row"]]}) and {}


@action("edit_plan", "edit_meter")
def _edit(system: System, facts: Facts, step: Document) -> Document | None:
    """With `since`, it also corrects the past."""
    query = {"retroactive_from": step["since"]} if "since" in step else {}
    section = "plans" if step["do"] == "edit_plan" else "meters"
    return post(system, "/v1/apply", {section: [step["row"]]}, **query) and {}


@action("edit_customer")
def _edit_customer(system: System, facts: Facts, step: Document) -> Document | None:
    """Only an invoiced subscription keeps its time zone, so that is not edited sooner."""
    invoiced = {each["subscription"] for each in invoices_of(system, facts)}
    if "timezone" in step["set"] and any(each.id not in invoiced for each in subscriptions(facts)):
        return None
    row = {**facts.details(instant(step["at"])), **step["set"]}
    return post(system, "/v1/apply", {"customers": [row]}) and {}


@action("charge")
def _charge(system: System, facts: Facts, step: Document) -> Document | None:
    body = _own(step, "id", "amount", "tax_code", "invoice_now") | {"description": "Training"}
    return post(system, f"/v1/customers/{facts.customer}/charges", body | {"currency": _currency(facts)})


@action("buy_credit")
def _buy_credit(system: System, facts: Facts, step: Document) -> Document | None:
    body = _own(step, "amount", "expires") | {"id": _request_id(step), "currency": _currency(facts)}
    return post(system, f"/v1/customers/{facts.customer}/credit_purchases", body) and {}


@action("credit_note")
def _credit_note(system: System, facts: Facts, step: Document) -> Document | None:
    """`percent` is of the invoice, or of the line of `item`. It is refused for what has already been returned."""
    invoices = invoices_of(system, facts)
    standing = [each for each in invoices if each["status"] != "void" and each["cause"] != "credit_purchase"]
    if not (invoice := pick([each for each in standing if Decimal(each["total"]) > 0], step.get("back", 0))):
        return None
    body, whole = {"id": _request_id(step), "reason": "Goodwill"} | _own(step, "refund"), Decimal(invoice["total"])
    for position, line in enumerate(invoice["lines"]):
        if line["item"] == step.get("item") and Decimal(line["amount"]) > 0:
            body["lines"], whole = [position], min(Decimal(invoice["total"]), Decimal(line["amount"]))
    if "percent" in step:
        body["amount"] = str(max((whole * step["percent"] / 100).quantize(_CENT), _CENT))
    return post(system, f"/v1/invoices/{invoice['id']}/credit_notes", body, may_refuse=True)


@action("void_invoice", "reissue")
def _void_invoice(system: System, facts: Facts, step: Document) -> Document | None:
    """Only a subscription's invoice is billed again after a plain void. Later invoices may stand in the way."""
    untouched = [
        each
        for each in invoices_of(system, facts)
        if each["status"] != "void" and not Decimal(each["amount_paid"]) and not Decimal(each["amount_credited"])
        if each["subscription"] or (step["do"] == "reissue" and each["cause"] == "charge")
    ]
    if not (invoice := pick(untouched, step.get("back", 0))):
        return None
    path = f"/v1/invoices/{invoice['id']}/{'reissue' if step['do'] == 'reissue' else 'void'}"
    return post(system, path, {"reason": "Wrong address"}, may_refuse=True) and {"invoice": invoice["number"]}


@action("decline_card")
def _decline_card(system: System, facts: Facts, step: Document) -> Document | None:
    system.stripe.decline(facts.customer)
    return {}


@action("mend_card")
def _mend_card(system: System, facts: Facts, step: Document) -> Document | None:
    system.stripe.accept(facts.customer)
    for invoice in invoices_of(system, facts):
        if (invoice["status"], invoice["collection"]) == ("open", "charge"):
            post(system, f"/v1/invoices/{invoice['id']}/retry", None, may_refuse=True)
    return {}


@action("pay_out")
def _pay_out(system: System, facts: Facts, step: Document) -> Document | None:
    balance = system.get(f"/v1/customers/{facts.customer}/wallet")["balances"].get(_currency(facts), "0")
    body = {"id": _request_id(step), "amount": balance, "currency": _currency(facts)}
    return post(system, f"/v1/customers/{facts.customer}/payouts", body, may_refuse=True) if Decimal(balance) else None
