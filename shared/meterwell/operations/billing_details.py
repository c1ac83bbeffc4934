"""The details that a customer may edit itself: those that its invoices show, and none that its tax depends on."""

import unicodedata
from collections.abc import Iterator, Mapping

from meterwell.base.errors import BadInput, Fault
from meterwell.base.validation import validated
from meterwell.catalog.customers import Customer
from meterwell.catalog.email_policy import mailbox
from meterwell.catalog.patches import CustomerPatch, Patch
from meterwell.catalog.policies import Policies

DETAILS = ("name", "email", "address", "city", "postal_code", "tax_id", "po_number")
_NEVER_CLEARED = ("name", "email")
"""Without an email, it would get no invoice and no warning of a suspension."""


def editable_details(customer: Customer, policies: Policies) -> list[str]:
    if policies.portal.lock_details:
        return []
    locked = set() if customer.tax_status == "taxable" else {"tax_id"}  # the exemption was granted on it
    if policies.tax.provider == "stripe" and customer.country:
        locked |= {"postal_code", "address", "city"} if customer.country == "US" else {"postal_code"}
    return [each for each in DETAILS if each not in locked]


def as_written(customer: Customer) -> dict[str, str]:
    """Each detail as a form has it."""
    return {name: getattr(customer, name) or "" for name in DETAILS} | {"address": "\n".join(customer.address)}


def details_patch(customer: Customer, policies: Policies, written: Mapping[str, str]) -> Patch:
    """Of only what differs, so that a value which the seller stored is not judged again. Raises BadInput."""
    stored = as_written(customer)
    given = {name: _lines(written[name]) for name in DETAILS if name in written}
    changed = {name: lines for name, lines in given.items() if lines != _lines(stored[name])}
    if faults := list(_faults(changed, editable_details(customer, policies))):
        raise BadInput(faults)
    values = {name: lines if name == "address" else " ".join(lines) or None for name, lines in changed.items()}
    return validated(CustomerPatch, values)


def _lines(text: str) -> list[str]:
    return [each.strip() for each in text.splitlines() if each.strip()]


def _faults(changed: Mapping[str, list[str]], editable: list[str]) -> Iterator[Fault]:
    for name, lines in changed.items():
        if name not in editable:
            yield Fault(name, "cannot be changed here; please write to us")
        elif not lines and name in _NEVER_CLEARED:
            yield Fault(name, "cannot be left empty")
        elif any(unicodedata.category(each) == "Cc" for each in "".join(lines)):
            yield Fault(name, "cannot hold control characters")
        elif name == "email":
            try:
                mailbox(" ".join(lines))
            except ValueError as error:
                yield Fault(name, str(error))
