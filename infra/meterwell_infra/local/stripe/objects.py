"""The stand-in's customers and invoices, and the JSON that Stripe would show for them."""

from dataclasses import dataclass, field
from typing import Literal

from meterwell_infra.local.stripe.messages import Json, Refusal

Status = Literal["draft", "open", "paid", "uncollectible", "void"]


@dataclass
class Customer:
    id: str
    name: str | None = None
    email: str | None = None
    metadata: dict[str, str] = field(default_factory=dict)
    balances: dict[str, int] = field(default_factory=dict)
    """By lower-case currency. Positive is owed by the customer, negative is credit."""
    percent_off: int = 0
    """A discount that the customer's invoices inherit."""
    has_card: bool = True
    pays_by_debit: bool = False
    """Its payments stay in flight until `Account.clear` ends them."""

    def to_json(self) -> Json:
        return {
            "id": self.id,
            "object": "customer",
            "name": self.name,
            "email": self.email,
            "metadata": self.metadata,
            "balance": next(iter(self.balances.values()), 0),
            "default_source": None,
            "invoice_settings": {"default_payment_method": "pm_card_visa" if self.has_card else None},
        }


@dataclass
class Invoice:
    id: str
    customer: Customer
    currency: str
    created: int
    metadata: dict[str, str]
    description: str | None
    percent_off: int
    status: Status = "draft"
    lines: list[Json] = field(default_factory=list)
    starting_balance: int = 0
    ending_balance: int | None = None
    amount_paid: int = 0
    amount_paid_off_stripe: int = 0
    attempt_count: int = 0
    paid_at: int | None = None
    credited: int = 0
    tries: int = 0
    """Every time that a payment method was tried, which `attempt_count` does not tell."""
    clearing: bool = False

    @property
    def payment_intent(self) -> str:
        return self.id.replace("in_", "pi_", 1)

    def payment_json(self) -> Json:
        """Its default InvoicePayment, with the PaymentIntent expanded."""
        taken = self.amount_paid > self.amount_paid_off_stripe
        intent = {
            "id": self.payment_intent,
            "object": "payment_intent",
            "status": "succeeded" if taken else "processing" if self.clearing else "requires_payment_method",
            "latest_charge": f"ch_{self.id}_{self.tries}" if self.tries else None,
            "last_payment_error": {"code": "card_declined"} if self.tries and not (taken or self.clearing) else None,
        }
        return {
            "id": self.id.replace("in_", "inpay_", 1),
            "object": "invoice_payment",
            "is_default": True,
            "status": "paid" if taken else "canceled" if self.status in ("paid", "void") else "open",
            "payment": {"type": "payment_intent", "payment_intent": intent},
        }

    @property
    def subtotal(self) -> int:
        return sum(line["amount"] for line in self.lines)

    @property
    def total(self) -> int:
        discountable: int = sum(line["amount"] for line in self.lines if line["discountable"])
        return self.subtotal - discountable * self.percent_off // 100

    @property
    def amount_due(self) -> int:
        return max(0, self.total + self.starting_balance - (self.ending_balance or 0) - self.credited)

    def to_json(self) -> Json:
        balance_now = self.customer.balances.get(self.currency, 0)
        return {
            "id": self.id,
            "object": "invoice",
            "livemode": False,
            "customer": self.customer.id,
            "currency": self.currency,
            "created": self.created,
            "metadata": self.metadata,
            "description": self.description,
            "status": self.status,
            "status_transitions": {"paid_at": self.paid_at},
            "auto_advance": False,
            "collection_method": "charge_automatically",
            "lines": page(self.lines, f"/v1/invoices/{self.id}/lines", {}),
            "subtotal": self.subtotal,
            "total": self.total,
            "starting_balance": balance_now if self.status == "draft" else self.starting_balance,
            "ending_balance": self.ending_balance,
            "amount_due": self.amount_due,
            "amount_paid": self.amount_paid,
            "amount_paid_off_stripe": self.amount_paid_off_stripe,
            "amount_remaining": self.amount_due - self.amount_paid,
            "pre_payment_credit_notes_amount": self.credited,
            "attempted": self.attempt_count > 0,
            "attempt_count": self.attempt_count,
            "hosted_invoice_url": None if self.status == "draft" else f"https://stripe.invalid/i/{self.id}",
        }


def page(objects: list[Json], url: str, params: Json) -> Json:
    limit = params.get("limit", 10)
    if not 1 <= limit <= 100:
        raise Refusal(400, "limit must be between 1 and 100", param="limit")
    start = 0
    if after := params.get("starting_after"):
        ids = [each["id"] for each in objects]
        if after not in ids:
            raise Refusal(400, f"No such object: '{after}'", code="resource_missing", param="starting_after")
        start = ids.index(after) + 1
    end = start + limit
    return {"object": "list", "url": url, "data": objects[start:end], "has_more": end < len(objects)}
