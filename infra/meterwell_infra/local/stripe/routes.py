"""The calls that the stand-in answers, each with the SDK's type for its parameters."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from stripe import params as sdk

from meterwell_infra.local.stripe.account import Account
from meterwell_infra.local.stripe.messages import Json, Refusal, Request
from meterwell_infra.local.stripe.params import read_params
from meterwell_infra.local.stripe.tax_and_meter_routes import TAX_AND_METER_ROUTES


@dataclass(frozen=True)
class Route:
    key: str
    action: Callable[..., Json]
    declared: type
    modelled: str = ""
    """The parameters that the action honours."""
    fixed: Mapping[str, object] = field(default_factory=dict)
    """Parameters that are honoured at one value only."""

    def read(self, form: str) -> Json:
        """Refuses a parameter that Stripe knows and the stand-in does not, since ignoring it would hide its effect."""
        params = read_params(form, self.declared)
        for name, value in params.items():
            if name not in self.modelled.split() and (name, value) not in self.fixed.items():
                raise Refusal(400, f"The stand-in does not model {name}={value!r}.", param=name)
        return params


_MANUAL = {"auto_advance": False}
_ONE_OFF = {"collection_method": "charge_automatically", "pending_invoice_items_behavior": "exclude", "discounts": ""}

ROUTES = (
    *(Route(*each) for each in TAX_AND_METER_ROUTES),
    Route("POST /v1/customers", Account.create_customer, sdk.CustomerCreateParams, "name email metadata"),
    Route("GET /v1/customers/{id}", Account.retrieve_customer, sdk.CustomerRetrieveParams),
    Route(
        "POST /v1/invoices",
        Account.create_invoice,
        sdk.InvoiceCreateParams,
        "customer currency description metadata",
        {**_MANUAL, **_ONE_OFF, "automatic_tax": {"enabled": False}},
    ),
    Route(
        "GET /v1/invoices", Account.list_invoices, sdk.InvoiceListParams, "customer status created limit starting_after"
    ),
    Route("GET /v1/invoices/{id}", Account.retrieve_invoice, sdk.InvoiceRetrieveParams),
    Route("DELETE /v1/invoices/{id}", Account.delete_invoice, sdk.InvoiceDeleteParams),
    Route("GET /v1/invoices/{id}/lines", Account.list_lines, sdk.InvoiceLineItemListParams, "limit starting_after"),
    Route("POST /v1/invoices/{id}/add_lines", Account.add_lines, sdk.InvoiceAddLinesParams, "lines"),
    Route("POST /v1/invoices/{id}/remove_lines", Account.remove_lines, sdk.InvoiceRemoveLinesParams, "lines"),
    Route("POST /v1/invoices/{id}/finalize", Account.finalize, sdk.InvoiceFinalizeInvoiceParams, fixed=_MANUAL),
    Route("POST /v1/invoices/{id}/pay", Account.pay, sdk.InvoicePayParams, "paid_out_of_band", {"off_session": True}),
    Route("POST /v1/invoices/{id}/void", Account.void, sdk.InvoiceVoidInvoiceParams),
    Route("POST /v1/invoices/{id}/mark_uncollectible", Account.mark_uncollectible, sdk.InvoiceMarkUncollectibleParams),
    Route(
        "GET /v1/invoice_payments",
        Account.list_payments,
        sdk.InvoicePaymentListParams,
        "invoice limit",
        {"expand": ["data.payment.payment_intent"]},
    ),
    Route(
        "POST /v1/credit_notes",
        Account.create_credit_note,
        sdk.CreditNoteCreateParams,
        "invoice amount memo email_type",
    ),
    Route("POST /v1/refunds", Account.create_refund, sdk.RefundCreateParams, "payment_intent amount metadata"),
    Route("GET /v1/refunds", Account.list_refunds, sdk.RefundListParams, "payment_intent limit starting_after"),
)


def find_route(request: Request) -> tuple[Route, tuple[str, ...]]:
    """The route, and the ids in its path."""
    for route in ROUTES:
        if match := re.fullmatch(route.key.replace("{id}", "([^/]+)"), f"{request.method} {request.path}"):
            return route, match.groups()
    raise Refusal(404, f"The stand-in has no {request.method} {request.path}.")
