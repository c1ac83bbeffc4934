"""One Stripe account: what each call does to its customers, invoices and charges."""

import json
from dataclasses import dataclass

import stripe

from meterwell.base.clock import Clock
from meterwell_infra.local.stripe.disputes import Disputes
from meterwell_infra.local.stripe.messages import Json, Refusal
from meterwell_infra.local.stripe.meters import Meters
from meterwell_infra.local.stripe.objects import Customer, Invoice, Payment, Status, page
from meterwell_infra.local.stripe.payment_methods import PaymentMethods
from meterwell_infra.local.stripe.refunds import Refunds
from meterwell_infra.local.stripe.serial import Serial
from meterwell_infra.local.stripe.tax import Tax

MAX_LINES = 250
MAX_CHARGE = 99_999_999
# Stripe's minimum depends on the account's settlement currency. Here each currency settles in itself.
MINIMUM_CHARGE = {"gbp": 30, "sek": 300, "nok": 300, "dkk": 250, "pln": 200, "hkd": 400, "mxn": 1000, "huf": 17500}
USUAL_MINIMUM_CHARGE = 50
INVALID_MANDATE = "payment_intent_mandate_invalid"
CHARGE_STEP = {"isk": 100, "ugx": 100, "bhd": 10, "jod": 10, "kwd": 10, "omr": 10, "tnd": 10}


@dataclass(frozen=True)
class Charge:
    """Money taken from a card, in Stripe's units."""

    customer: str
    invoice: str
    amount: int
    currency: str


class Account:
    def __init__(self, clock: Clock, test_cards: bool) -> None:
        self._clock = clock
        # Stored data names objects by their turn in the first series, so later kinds of event take the second.
        self.serial, self.later_serial = Serial(), Serial()
        self.test_cards = test_cards
        """Whether a new customer has a working card as its default."""
        self.origin = ""
        self.methods = PaymentMethods(self.customer, self._emit_later, self.now, lambda: self.origin)
        self.disputes = Disputes(self._emit_later)
        self.tax, self.meters = Tax(clock), Meters(clock)
        self.customers: dict[str, Customer] = {}
        self.invoices: dict[str, Invoice] = {}
        self.charges: list[Charge] = []
        self.refunds = Refunds(self._new_id, self._emit)
        self.credit_notes: list[Json] = []
        self.events: list[bytes] = []

    def customer(self, id: str) -> Customer:
        """An unseen `cus_` id is a customer made elsewhere, so that a real configuration runs unchanged."""
        if not id.startswith("cus_"):
            raise Refusal(400, f"No such customer: '{id}'", code="resource_missing", param="customer")
        return self.customers.get(id) or self._add(Customer(id))

    def _add(self, customer: Customer) -> Customer:
        if self.test_cards:
            customer.default_method = "pm_card_visa"
            customer.methods = [
                {"id": "pm_card_visa", "object": "payment_method", "customer": customer.id, "created": 0}
            ]
        self.customers[customer.id] = customer
        return customer

    def create_customer(self, params: Json) -> Json:
        _limit_length(params, name=256, email=512)
        customer = Customer(self._new_id("cus"), params.get("name"), params.get("email"), _metadata(params))
        return self._add(customer).to_json()

    def retrieve_customer(self, params: Json, id: str) -> Json:
        return self.customer(id).to_json()

    def adjust_balance(self, params: Json, id: str) -> Json:
        customer, currency = self.customer(id), params["currency"]
        customer.balances[currency] = customer.balances.get(currency, 0) + params["amount"]
        customer.balance_transactions.append({"id": self._new_id("cbtxn"), "type": "adjustment", **params})
        return customer.balance_transactions[-1]

    def list_balance_transactions(self, params: Json, id: str) -> Json:
        return page(self.customer(id).balance_transactions[::-1], f"/v1/customers/{id}/balance_transactions", params)

    def create_invoice(self, params: Json) -> Json:
        customer = self.customer(params.get("customer", ""))
        invoice = Invoice(
            self._new_id("in"),
            customer,
            params.get("currency", "usd").lower(),
            self.now(),
            _metadata(params),
            params.get("description"),
            percent_off=0 if "discounts" in params else customer.percent_off,
        )
        self.invoices[invoice.id] = invoice
        return self._shown(invoice, params)

    def retrieve_invoice(self, params: Json, id: str) -> Json:
        return self._shown(self.invoice(id), params)

    def list_invoices(self, params: Json) -> Json:
        since = params.get("created", {}).get("gte", 0)
        newest_first = [self._shown(each, params) for each in reversed(self.invoices.values()) if each.created >= since]
        filters = params.keys() & {"customer", "status"}
        return page(
            [i for i in newest_first if all(i[name] == params[name] for name in filters)], "/v1/invoices", params
        )

    def delete_invoice(self, params: Json, id: str) -> Json:
        del self.invoices[self.invoice(id, "draft").id]
        return {"id": id, "object": "invoice", "deleted": True}

    def add_lines(self, params: Json, id: str) -> Json:
        invoice = self.invoice(id, "draft")
        if len(invoice.lines) + len(params["lines"]) > MAX_LINES:
            raise Refusal(400, f"An invoice may have at most {MAX_LINES} items.", param="lines")
        invoice.lines += [self._line(line) for line in params["lines"]]
        return self._shown(invoice, params)

    def remove_lines(self, params: Json, id: str) -> Json:
        invoice = self.invoice(id, "draft")
        removed = {line["id"] for line in params["lines"]}
        if unknown := removed - {line["id"] for line in invoice.lines}:
            raise Refusal(400, f"No such line item: '{min(unknown)}'", code="resource_missing", param="lines")
        invoice.lines = [line for line in invoice.lines if line["id"] not in removed]
        return self._shown(invoice, params)

    def list_lines(self, params: Json, id: str) -> Json:
        return page(self.invoice(id).lines, f"/v1/invoices/{id}/lines", params)

    def finalize(self, params: Json, id: str) -> Json:
        invoice = self.invoice(id, "draft")
        balances, currency = invoice.customer.balances, invoice.currency
        owed = invoice.total + balances.get(currency, 0)
        if owed % CHARGE_STEP.get(currency, 1):
            raise Refusal(400, f"An amount in {currency} must be a multiple of {CHARGE_STEP[currency]}.")
        chargeable = MINIMUM_CHARGE.get(currency, USUAL_MINIMUM_CHARGE) <= owed <= MAX_CHARGE
        invoice.starting_balance = balances.get(currency, 0)
        invoice.ending_balance = balances[currency] = 0 if chargeable else owed
        invoice.status, invoice.finalized_at = "open", self.now()
        self._announce("invoice.finalized", invoice)
        if not chargeable:
            self._mark_paid(invoice)
        return self._shown(invoice, params)

    def pay(self, params: Json, id: str) -> Json:
        if self.invoice(id).status == "draft":
            self.finalize({}, id)
            if self.invoices[id].status == "paid":
                return self._shown(self.invoices[id], params)
        invoice = self._unpaid(id)
        if params.get("paid_out_of_band"):
            self._take(invoice, None, invoice.amount_remaining)
        else:
            self._charge(invoice)
        return self._shown(invoice, params)

    def pay_part(self, id: str, amount: int, *, outside: bool = False) -> None:
        """Attach a payment of its own to the invoice, as the dashboard does."""
        invoice = self._unpaid(id)
        if amount > invoice.amount_remaining:
            raise Refusal(400, "The amount is more than remains on the invoice.", param="amount")
        self._take(invoice, None if outside else f"{invoice.payment_intent}P{len(invoice.payments)}", amount)

    def pay_on_page(self, id: str, *, save: bool = False, ends: str = "succeeded") -> None:
        """The customer tries a new card on the hosted page, and that `succeeded`, `failed` or is `processing`."""
        invoice = self._unpaid(id)
        invoice.tries, invoice.error = invoice.tries + 1, None
        if ends == "processing":
            invoice.clearing = True  # Stripe does not say that `attempt_count` has risen by now
            return
        invoice.attempt_count = 1
        if ends == "failed":
            self._fail(invoice, {"code": "incorrect_cvc"})
        else:
            method = self.methods.attach(invoice.customer) if save else None
            self._take(invoice, invoice.payment_intent, invoice.amount_remaining, method)

    def clear(self, id: str, *, succeeds: bool) -> None:
        """End the bank debit that is in flight for an invoice."""
        invoice = self.invoice(id)
        invoice.clearing = False
        if succeeds:
            self._take(invoice, invoice.payment_intent, invoice.amount_remaining)
        else:
            self._fail(invoice, {"code": "insufficient_funds"})

    def list_payments(self, params: Json) -> Json:
        if "invoice" in params:
            return page(self.invoice(params["invoice"]).payments_json(), "/v1/invoice_payments", params)
        intent = params["payment"]["payment_intent"]
        rows = (row for each in self.invoices.values() for row in each.payments_json())
        own = [row for row in rows if row["payment"].get("payment_intent", {}).get("id") == intent]
        return page(own, "/v1/invoice_payments", params)

    def list_charges(self, params: Json) -> Json:
        own = (each for each in reversed(self.invoices.values()) if each.customer.id == params["customer"])
        taken = (each for invoice in own for each in invoice.payments if each.intent)
        return page([e.charge_json() for e in taken if e.created >= params["created"]["gte"]], "/v1/charges", params)

    def create_credit_note(self, params: Json) -> Json:
        invoice = self._unpaid(params["invoice"])
        if not 0 < params["amount"] <= min(invoice.amount_remaining, invoice.total - invoice.credited):
            raise Refusal(400, "What exceeds the amount due must be refunded or credited.", param="amount")
        invoice.credited += params["amount"]
        self.credit_notes.append(
            {
                "id": self._new_id("cn"),
                "object": "credit_note",
                "status": "issued",
                "pre_payment_amount": params["amount"],
                **params,
            }
        )
        self._emit_later("credit_note.created", self.credit_notes[-1])
        if not invoice.amount_remaining:
            self._mark_paid(invoice)
        return self.credit_notes[-1]

    def list_credit_notes(self, params: Json) -> Json:
        own = [each for each in reversed(self.credit_notes) if each["invoice"] == params["invoice"]]
        return page(own, "/v1/credit_notes", params)

    def create_refund(self, params: Json) -> Json:
        made = (each for invoice in self.invoices.values() for each in invoice.payments)
        return self.refunds.create(params, next((e for e in made if e.intent == params["payment_intent"]), None))

    def list_refunds(self, params: Json) -> Json:
        return self.refunds.listed(params)

    def void(self, params: Json, id: str) -> Json:
        invoice = self._unpaid(id)
        if invoice.payments:
            raise Refusal(400, "An invoice that is partly paid cannot be voided.")
        invoice.status = "void"
        invoice.customer.balances[invoice.currency] += invoice.starting_balance
        self._announce("invoice.voided", invoice)
        return self._shown(invoice, params)

    def mark_uncollectible(self, params: Json, id: str) -> Json:
        invoice = self.invoice(id, "open")
        invoice.status = "uncollectible"
        self._announce("invoice.marked_uncollectible", invoice)
        return self._shown(invoice, params)

    def _charge(self, invoice: Invoice) -> None:
        customer = invoice.customer
        if not customer.default_method:
            raise Refusal(400, "There is no `default_payment_method` set on this Customer or Invoice.")
        if invoice.amount_remaining < MINIMUM_CHARGE.get(invoice.currency, USUAL_MINIMUM_CHARGE):
            raise Refusal(400, "The amount is less than can be charged.", code="amount_too_small")
        names = {customer.id, *(each.metadata.get("meterwell_customer") for each in (customer, invoice))}
        declined = next((code for name, code in reversed(self.methods.rulings) if name in names), None)
        if declined == INVALID_MANDATE:
            raise Refusal(400, "The mandate for this bank account is no longer active.", code=declined)
        invoice.tries, invoice.error = invoice.tries + 1, None
        invoice.attempt_count = 1  # only Stripe's own retries count beyond the first
        if declined:
            error = {"type": "card_error", "code": "card_declined", "decline_code": declined}
            error |= {"decline_code": "do_not_honor", "advice_code": declined} if declined == "do_not_try_again" else {}
            self._fail(invoice, error)
            raise Refusal(402, "Your card was declined.", **error)
        if customer.pays_by_debit:
            invoice.clearing = True
        else:
            method = customer.method(customer.default_method)
            self._take(invoice, invoice.payment_intent, invoice.amount_remaining, method)

    def _fail(self, invoice: Invoice, error: Json) -> None:
        invoice.error = error
        self._announce("invoice.payment_failed", invoice)

    def _take(self, invoice: Invoice, intent: str | None, amount: int, method: Json | None = None) -> None:
        if intent:
            self.charges.append(Charge(invoice.customer.id, invoice.id, amount, invoice.currency))
        invoice.payments.append(Payment(intent, amount, invoice.currency, self.now(), method))
        self._emit_later("invoice_payment.paid", invoice.payments_json()[len(invoice.payments) - 1])
        if not invoice.amount_remaining:
            self._mark_paid(invoice)

    def _unpaid(self, id: str) -> Invoice:
        invoice = self.invoice(id, "open", "uncollectible")
        if invoice.clearing:
            raise Refusal(400, "This invoice has a payment that is still being processed.")
        return invoice

    def _mark_paid(self, invoice: Invoice) -> None:
        invoice.status, invoice.paid_at = "paid", self.now()
        self._announce("invoice.paid", invoice)
        if not invoice.amount_paid_off_stripe:
            self._announce("invoice.payment_succeeded", invoice)

    def invoice(self, id: str, *allowed: Status) -> Invoice:
        invoice = self.invoices.get(id)
        if invoice is None:
            raise Refusal(404, f"No such invoice: '{id}'", code="resource_missing")
        if allowed and invoice.status not in allowed:
            raise Refusal(400, f"This invoice is {invoice.status}, and must be {' or '.join(allowed)}.")
        return invoice

    def _line(self, line: Json) -> Json:
        _limit_length(line, description=500)
        if "amount" not in line or line.keys() - {"amount", "description", "discountable", "period"}:
            raise Refusal(400, "The stand-in's lines take amount, description, discountable and period.", param="lines")
        period = line.get("period", {"start": self.now(), "end": self.now()})
        if period["end"] < period["start"]:
            raise Refusal(400, "A period's end must not be before its start.", param="lines")
        defaults = {"description": None, "discountable": line["amount"] >= 0, "period": period}
        return {"id": self._new_id("il"), "object": "line_item", **defaults, **line}

    def _announce(self, type: str, invoice: Invoice) -> None:
        self._emit(type, self._shown(invoice, {}))

    def _shown(self, invoice: Invoice, params: Json) -> Json:
        expanded = any(each.endswith("amount_paid_off_stripe") for each in params.get("expand", ()))
        extra = {"amount_paid_off_stripe": invoice.amount_paid_off_stripe} if expanded else {}
        return invoice.to_json(self.origin, self.now()) | extra

    def _emit_later(self, type: str, subject: Json) -> None:
        self._emit(type, subject, f"evt_later{next(self.later_serial):08}")

    def _emit(self, type: str, subject: Json, id: str | None = None) -> None:
        event = {
            "id": id or self._new_id("evt"),
            "object": "event",
            "api_version": stripe.api_version,
            "created": self.now(),
            "livemode": False,
            "type": type,
            "data": {"object": subject},
        }
        self.events.append(json.dumps(event, indent=2).encode())

    def _new_id(self, prefix: str) -> str:
        return f"{prefix}_local{next(self.serial):08}"

    def now(self) -> int:
        return int(self._clock.now().timestamp())


def _limit_length(params: Json, **limits: int) -> None:
    for name, limit in limits.items():
        if len(params.get(name, "")) > limit:
            raise Refusal(400, f"{name} may have at most {limit} characters.", param=name)


def _metadata(params: Json) -> dict[str, str]:
    metadata: dict[str, str] = params.get("metadata") or {}
    if len(metadata) > 50 or any(len(name) > 40 or len(value) > 500 for name, value in metadata.items()):
        raise Refusal(400, "Metadata holds up to 50 keys of 40 characters, with values of 500.", param="metadata")
    return metadata
