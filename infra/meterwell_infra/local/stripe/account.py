"""One Stripe account: what each call does to its customers, invoices and charges."""

import json
from dataclasses import dataclass
from itertools import count

import stripe

from meterwell.base.clock import Clock
from meterwell_infra.local.stripe.messages import Json, Refusal
from meterwell_infra.local.stripe.meters import Meters
from meterwell_infra.local.stripe.objects import Customer, Invoice, Status, page
from meterwell_infra.local.stripe.refunds import Refunds
from meterwell_infra.local.stripe.tax import Tax

MAX_LINES = 250
MAX_CHARGE = 99_999_999
# Stripe's minimum depends on the account's settlement currency. Here each currency settles in itself.
MINIMUM_CHARGE = {"gbp": 30, "sek": 300, "nok": 300, "dkk": 250, "pln": 200, "hkd": 400, "mxn": 1000, "huf": 17500}
USUAL_MINIMUM_CHARGE = 50
CHARGE_STEP = {"isk": 100, "ugx": 100, "bhd": 10, "jod": 10, "kwd": 10, "omr": 10, "tnd": 10}


@dataclass(frozen=True)
class Charge:
    """Money taken from a card, in Stripe's units."""

    customer: str
    invoice: str
    amount: int
    currency: str


class Account:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._serial = count(1)
        self.tax, self.meters = Tax(clock), Meters(clock)
        self.customers: dict[str, Customer] = {}
        self.invoices: dict[str, Invoice] = {}
        self.charges: list[Charge] = []
        self.refunds = Refunds(self._new_id, self._emit)
        self.credit_notes: list[Json] = []
        self.events: list[bytes] = []
        self.card_rulings: list[tuple[str, bool]] = []
        """Pairs of a Meterwell or Stripe customer id and whether the card works. The last that applies holds."""

    def customer(self, id: str) -> Customer:
        """An unseen `cus_` id is a customer made elsewhere, so that a real configuration runs unchanged."""
        if not id.startswith("cus_"):
            raise Refusal(400, f"No such customer: '{id}'", code="resource_missing", param="customer")
        return self.customers.setdefault(id, Customer(id))

    def create_customer(self, params: Json) -> Json:
        _limit_length(params, name=256, email=512)
        customer = Customer(self._new_id("cus"), params.get("name"), params.get("email"), _metadata(params))
        self.customers[customer.id] = customer
        return customer.to_json()

    def retrieve_customer(self, params: Json, id: str) -> Json:
        return self.customer(id).to_json()

    def create_invoice(self, params: Json) -> Json:
        customer = self.customer(params.get("customer", ""))
        invoice = Invoice(
            self._new_id("in"),
            customer,
            params.get("currency", "usd").lower(),
            self._now(),
            _metadata(params),
            params.get("description"),
            percent_off=0 if "discounts" in params else customer.percent_off,
        )
        self.invoices[invoice.id] = invoice
        return invoice.to_json()

    def retrieve_invoice(self, params: Json, id: str) -> Json:
        return self._invoice(id).to_json()

    def list_invoices(self, params: Json) -> Json:
        since = params.get("created", {}).get("gte", 0)
        newest_first = [invoice.to_json() for invoice in reversed(self.invoices.values()) if invoice.created >= since]
        filters = params.keys() & {"customer", "status"}
        return page(
            [i for i in newest_first if all(i[name] == params[name] for name in filters)], "/v1/invoices", params
        )

    def delete_invoice(self, params: Json, id: str) -> Json:
        del self.invoices[self._invoice(id, "draft").id]
        return {"id": id, "object": "invoice", "deleted": True}

    def add_lines(self, params: Json, id: str) -> Json:
        invoice = self._invoice(id, "draft")
        if len(invoice.lines) + len(params["lines"]) > MAX_LINES:
            raise Refusal(400, f"An invoice may have at most {MAX_LINES} items.", param="lines")
        invoice.lines += [self._line(line) for line in params["lines"]]
        return invoice.to_json()

    def remove_lines(self, params: Json, id: str) -> Json:
        invoice = self._invoice(id, "draft")
        removed = {line["id"] for line in params["lines"]}
        if unknown := removed - {line["id"] for line in invoice.lines}:
            raise Refusal(400, f"No such line item: '{min(unknown)}'", code="resource_missing", param="lines")
        invoice.lines = [line for line in invoice.lines if line["id"] not in removed]
        return invoice.to_json()

    def list_lines(self, params: Json, id: str) -> Json:
        return page(self._invoice(id).lines, f"/v1/invoices/{id}/lines", params)

    def finalize(self, params: Json, id: str) -> Json:
        invoice = self._invoice(id, "draft")
        balances, currency = invoice.customer.balances, invoice.currency
        owed = invoice.total + balances.get(currency, 0)
        if owed > MAX_CHARGE:
            raise Refusal(400, "The amount is more than can be charged.", code="amount_too_large")
        if owed % CHARGE_STEP.get(currency, 1):
            raise Refusal(400, f"An amount in {currency} must be a multiple of {CHARGE_STEP[currency]}.")
        chargeable = owed >= MINIMUM_CHARGE.get(currency, USUAL_MINIMUM_CHARGE)
        invoice.starting_balance = balances.get(currency, 0)
        invoice.ending_balance = balances[currency] = 0 if chargeable else owed
        invoice.status = "open"
        self._announce("invoice.finalized", invoice)
        if not chargeable:
            self._mark_paid(invoice)
        return invoice.to_json()

    def pay(self, params: Json, id: str) -> Json:
        if self._invoice(id).status == "draft":
            self.finalize({}, id)
            if self.invoices[id].status == "paid":
                return self.invoices[id].to_json()
        invoice = self._unpaid(id)
        if params.get("paid_out_of_band"):
            invoice.amount_paid = invoice.amount_paid_off_stripe = invoice.amount_due
            self._mark_paid(invoice)
        else:
            self._charge(invoice)
        return invoice.to_json()

    def clear(self, id: str, *, succeeds: bool) -> None:
        """End the bank debit that is in flight for an invoice."""
        invoice = self._invoice(id)
        invoice.clearing = False
        if succeeds:
            self._take(invoice)
        else:
            self._announce("invoice.payment_failed", invoice)

    def list_payments(self, params: Json) -> Json:
        invoice = self._invoice(params["invoice"])
        return page([] if invoice.status == "draft" else [invoice.payment_json()], "/v1/invoice_payments", params)

    def create_credit_note(self, params: Json) -> Json:
        invoice = self._unpaid(params["invoice"])
        if not 0 < params["amount"] <= min(invoice.amount_due, invoice.total - invoice.credited):
            raise Refusal(400, "What exceeds the amount due must be refunded or credited.", param="amount")
        invoice.credited += params["amount"]
        self.credit_notes.append({"id": self._new_id("cn"), "object": "credit_note", **params})
        if not invoice.amount_due:
            self._mark_paid(invoice)
        return self.credit_notes[-1]

    def create_refund(self, params: Json) -> Json:
        paid = (each for each in self.invoices.values() if each.payment_intent == params["payment_intent"])
        return self.refunds.create(params, next(paid, None))

    def list_refunds(self, params: Json) -> Json:
        return self.refunds.listed(params)

    def void(self, params: Json, id: str) -> Json:
        invoice = self._unpaid(id)
        invoice.status = "void"
        invoice.customer.balances[invoice.currency] += invoice.starting_balance
        self._announce("invoice.voided", invoice)
        return invoice.to_json()

    def mark_uncollectible(self, params: Json, id: str) -> Json:
        invoice = self._invoice(id, "open")
        invoice.status = "uncollectible"
        self._announce("invoice.marked_uncollectible", invoice)
        return invoice.to_json()

    def _charge(self, invoice: Invoice) -> None:
        customer = invoice.customer
        if not customer.has_card:
            raise Refusal(400, "There is no `default_payment_method` set on this Customer or Invoice.")
        if invoice.amount_due < MINIMUM_CHARGE.get(invoice.currency, USUAL_MINIMUM_CHARGE):
            raise Refusal(400, "The amount is less than can be charged.", code="amount_too_small")
        invoice.tries += 1
        invoice.attempt_count = 1  # only Stripe's own retries count beyond the first
        names = {customer.id, *(each.metadata.get("meterwell_customer") for each in (customer, invoice))}
        if not next((works for name, works in reversed(self.card_rulings) if name in names), True):
            self._announce("invoice.payment_failed", invoice)
            raise Refusal(402, "Your card was declined.", type="card_error", code="card_declined")
        if customer.pays_by_debit:
            invoice.clearing = True
        else:
            self._take(invoice)

    def _take(self, invoice: Invoice) -> None:
        self.charges.append(Charge(invoice.customer.id, invoice.id, invoice.amount_due, invoice.currency))
        invoice.amount_paid = invoice.amount_due
        self._mark_paid(invoice)

    def _unpaid(self, id: str) -> Invoice:
        invoice = self._invoice(id, "open", "uncollectible")
        if invoice.clearing:
            raise Refusal(400, "This invoice has a payment that is still being processed.")
        return invoice

    def _mark_paid(self, invoice: Invoice) -> None:
        invoice.status, invoice.paid_at = "paid", self._now()
        self._announce("invoice.paid", invoice)
        if not invoice.amount_paid_off_stripe:
            self._announce("invoice.payment_succeeded", invoice)

    def _invoice(self, id: str, *allowed: Status) -> Invoice:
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
        period = line.get("period", {"start": self._now(), "end": self._now()})
        if period["end"] < period["start"]:
            raise Refusal(400, "A period's end must not be before its start.", param="lines")
        defaults = {"description": None, "discountable": line["amount"] >= 0, "period": period}
        return {"id": self._new_id("il"), "object": "line_item", **defaults, **line}

    def _announce(self, type: str, invoice: Invoice) -> None:
        self._emit(type, invoice.to_json())

    def _emit(self, type: str, subject: Json) -> None:
        event = {
            "id": self._new_id("evt"),
            "object": "event",
            "api_version": stripe.api_version,
            "created": self._now(),
            "livemode": False,
            "type": type,
            "data": {"object": subject},
        }
        self.events.append(json.dumps(event, indent=2).encode())

    def _new_id(self, prefix: str) -> str:
        return f"{prefix}_local{next(self._serial):08}"

    def _now(self) -> int:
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
