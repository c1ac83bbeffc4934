"""Editing a customer, and granting it credit."""

from dataclasses import replace

from meterwell.base.errors import BadInput, NotAllowed
from meterwell.base.validation import validated
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.credits import Credit
from meterwell.catalog.customers import Customer
from meterwell.catalog.patches import CustomerPatch, Patch, patched_customer
from meterwell.services.catalog.apply import apply
from meterwell.services.catalog.single_rows import update_customer
from meterwell.services.invoicing.row_preview import preview_rows
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.actions.action import Action
from meterwell_functions.console_pages.actions.fields import Field, Given
from meterwell_functions.console_pages.actions.previews import Figures, Preview, coming_invoices
from meterwell_functions.documents.locales import customer_locale_faults
from meterwell_functions.pages.formats import moment, money

_TAX_STATUSES = {"taxable": "Taxable", "exempt": "Exempt", "reverse_charge": "Reverse charge"}
_COLLECTION = {"charge": "Charge its payment method", "send": "Send invoices for it to pay"}
_CREDIT_NAME = "Account credit"
"""Invoices would otherwise show the credit's id, which here is a digest."""
_DETAILS = (
    Field("name", "Name"),
    Field("email", "Email", hint="Invoices go to it."),
    Field("address", "Address", "lines"),
    Field("city", "City"),
    Field("postal_code", "Postal code"),
    Field("state", "State", hint="Such as BC."),
    Field("country", "Country", hint="Two capital letters. Without one, nothing is taxed."),
    Field("tax_id", "Tax id"),
    Field("tax_status", "Tax status", "choice", choices=_TAX_STATUSES),
    Field("collection", "Collection", "choice", choices=_COLLECTION),
    Field("net_days", "Days to pay", "number", "If blank, 0, or 30 for invoices that are sent."),
    Field("po_number", "PO number"),
    Field("timezone", "Time zone", hint="Such as Europe/Paris."),
    Field("locale", "Locale", hint="Such as de_DE."),
)


class EditCustomer(Action[Patch]):
    name, title = "edit-customer", "Edit customer"

    def fields(self) -> list[Field]:
        return [replace(each, initial=_written(self.customer, each), edits=True) for each in _DETAILS]

    def request(self, given: Given, id: str) -> Patch:
        """It needs no id: the same edit again finds nothing to change."""
        return validated(CustomerPatch, given)

    def preview(self, request: Patch) -> Preview:
        edited = patched_customer(self.customer, request)
        if edited == self.customer:
            raise NotAllowed("this would change nothing")
        rows = Configuration(customers=(edited,))
        if faults := customer_locale_faults(rows):
            raise BadInput([fault._replace(place="locale") for fault in faults])
        before, after, notes = preview_rows(self.backend, self.customer.id, rows)
        both = ((each, _written(self.customer, each), _written(edited, each)) for each in _DETAILS)
        changes = [
            [each.label, *(each.choices.get(text, text) for text in (old, new))]
            for each, old, new in both
            if old != new
        ]
        figures, remarks = coming_invoices(before, after, self.now)
        return Preview(
            "Save changes",
            [Figures("Details", changes, ("Now", "After")), *figures],
            [*notes, *remarks, "Invoices that exist keep the details that they have."],
        )

    def perform(self, stores: Backend, request: Patch) -> str:
        update_customer(stores, self.customer.id, request, customer_locale_faults, lambda _old, _new: None)
        return "The changes are saved."


def _written(customer: Customer, field: Field) -> str:
    value = getattr(customer, field.name)
    return "" if value is None else "\n".join(value) if field.kind == "lines" else str(value)


class GrantCredit(Action[Credit]):
    name, title = "grant-credit", "Grant credit"

    def fields(self) -> list[Field]:
        billed_in = [each.currency for each in self.profile.subscriptions]
        kinds = {"": "Promotional, used before tax", "true": "Paid for elsewhere, used after tax"}
        return [
            Field("amount", "Amount", "number", required=True),
            Field("currency", "Currency", initial=billed_in[-1] if billed_in else "", required=True),
            Field("name", "Name", hint=f"The customer sees it. If blank, “{_CREDIT_NAME}”."),
            Field("paid", "Kind", "choice", choices=kinds),
            Field("expires", "Expires", "time", "Never, if blank."),
        ]

    def request(self, given: Given, id: str) -> Credit:
        return validated(Credit, {"name": _CREDIT_NAME} | given | {"id": id, "customer": self.customer.id})

    def preview(self, request: Credit) -> Preview:
        before, after, notes = preview_rows(self.backend, self.customer.id, Configuration(credits=(request,)))
        now, currency = self.backend.clock.now(), request.currency
        left = (money(each.booking(now).account.wallet.left(currency, now), currency) for each in (before, after))
        figures, remarks = coming_invoices(before, after, now)
        if all(each.currency != currency for each in self.profile.subscriptions):
            remarks.insert(0, f"It pays only invoices in {currency}, and no subscription is billed in that.")
        expiry = f"expires on {moment(request.expires, self.customer.timezone)}" if request.expires else "never expires"
        return Preview(
            f"Grant {money(request.amount, currency)}",
            [Figures("Credit", [["Not yet used by an invoice", *left]], ("Now", "After")), *figures],
            [f"It is {'paid' if request.paid else 'promotional'} credit, and {expiry}.", *notes, *remarks],
        )

    def perform(self, stores: Backend, request: Credit) -> str:
        apply(stores, Configuration(credits=(request,)))
        return f"{money(request.amount, request.currency)} of credit is granted."


ACTIONS = (EditCustomer, GrantCredit)
