"""The stand-in's payment methods, and the Checkout Sessions that save them."""

from collections.abc import Callable
from urllib.parse import urlsplit

from meterwell_infra.local.stripe.messages import Json, Refusal
from meterwell_infra.local.stripe.objects import DAY, Customer, page
from meterwell_infra.local.stripe.serial import Serial


class PaymentMethods:
    def __init__(
        self,
        customer: Callable[[str], Customer],
        announce: Callable[[str, Json], None],
        now: Callable[[], int],
        origin: Callable[[], str],
    ) -> None:
        self._customer, self._announce, self._now, self._origin = customer, announce, now, origin
        self.serial = Serial()
        self.sessions: dict[str, Json] = {}
        self.rulings: list[tuple[str, str | None]] = []
        """A Meterwell or Stripe customer id, and why its card is declined if it is. The last that applies holds."""

    def attach(self, customer: Customer) -> Json:
        """A new card, which works. As at Stripe, it does not become the default."""
        id = f"pm_local{next(self.serial):08}"
        customer.methods.append({"id": id, "object": "payment_method", "customer": customer.id, "created": self._now()})
        self.rulings.append((customer.id, None))
        return customer.methods[-1]

    def update_customer(self, params: Json, id: str) -> Json:
        customer, method = self._customer(id), params["invoice_settings"]["default_payment_method"]
        if method and not customer.method(method):
            raise Refusal(400, f"The customer does not have a payment method with the ID {method}.")
        customer.default_method = method or None
        self._announce("customer.updated", customer.to_json())
        return customer.to_json()

    def list_methods(self, params: Json, id: str) -> Json:
        return page(self._customer(id).methods[::-1], f"/v1/customers/{id}/payment_methods", params)

    def list_subscriptions(self, params: Json) -> Json:
        method = self._customer(params["customer"]).subscription_method
        found = [{"id": "sub_local", "object": "subscription", "default_payment_method": method}] if method else []
        return page(found, "/v1/subscriptions", params)

    def create_session(self, params: Json) -> Json:
        if "currency" not in params:
            raise Refusal(400, "Missing required param: currency.", code="parameter_missing", param="currency")
        if urlsplit(params.get("success_url", "")).scheme not in ("http", "https"):
            raise Refusal(400, "Not a valid URL", code="url_invalid", param="success_url")
        id, customer = f"cs_local{next(self.serial):08}", self._customer(params["customer"])
        self.sessions[id] = params | {
            "id": id,
            "object": "checkout.session",
            "customer": customer.id,
            "created": self._now(),
            "status": "open",
            "url": f"{self._origin()}/checkout/{id}",
            "setup_intent": None,
        }
        return self.session(id)

    def session(self, id: str) -> Json:
        if id not in self.sessions:
            raise Refusal(404, f"No such checkout.session: '{id}'", code="resource_missing")
        session = self.sessions[id]
        if session["status"] == "open" and self._now() >= session["created"] + DAY:
            session |= {"status": "expired", "url": None}
        return session

    def list_sessions(self, params: Json) -> Json:
        since = params.get("created", {}).get("gte", 0)
        newest_first = map(self.session, reversed(self.sessions))
        own = [each for each in newest_first if each["customer"] == params["customer"] and each["created"] >= since]
        return page(own, "/v1/checkout/sessions", params)

    def complete(self, id: str) -> None:
        """The customer enters a card."""
        session = self.session(id)
        if session["status"] != "open":
            raise Refusal(410, f"This Checkout Session is {session['status']}.")
        intent = {"id": id.replace("cs_", "seti_"), "object": "setup_intent", "status": "succeeded"}
        intent |= session.get("setup_intent_data", {})
        method = self.attach(self._customer(session["customer"]))
        session |= {"status": "complete", "url": None, "setup_intent": intent | {"payment_method": method}}
        self._announce("setup_intent.succeeded", intent | {"payment_method": method["id"]})
        self._announce("checkout.session.completed", session | {"setup_intent": intent["id"]})
