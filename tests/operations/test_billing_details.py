"""The details that a customer may edit itself."""

from contextlib import suppress
from itertools import product

import pytest

from meterwell.base.errors import BadInput
from meterwell.catalog.customers import Customer
from meterwell.catalog.patches import patched_customer
from meterwell.catalog.policies import Policies
from meterwell.operations.billing_details import as_written, details_patch

ACME = Customer(id="acme", name="Acme", email="ap@acme", address=("1 Main St",), state="NY", postal_code="10001")
STRIPE_TAX = Policies.model_validate({"tax": {"provider": "stripe"}})


@pytest.mark.parametrize("country", [None, "US", "DE"])
def test_no_field_moves_the_address_that_stripe_taxes(country):
    customer = ACME.but(country=country)
    for name, value in product(Customer.model_fields, ("", "FR", "2 Elm", "exempt")):
        edited = customer
        with suppress(BadInput):
            edited = patched_customer(customer, details_patch(customer, STRIPE_TAX, {name: value}))
        assert (edited.tax_address, edited.tax_status) == (customer.tax_address, customer.tax_status)


@pytest.mark.parametrize(
    ("customer", "portal", "place", "value"),
    [
        (ACME.but(tax_status="reverse_charge"), {}, "tax_id", "DE1"),
        (ACME, {"lock_details": True}, "name", "Other"),
        (ACME, {}, "email", ""),
        (ACME, {}, "email", "a@b.example\nc@d.example"),
        (ACME, {}, "name", "A\x00"),
        (ACME, {}, "address", "x\n" * 9),
    ],
)
def test_a_refusal_names_its_field(customer, portal, place, value):
    with pytest.raises(BadInput) as refused:
        details_patch(customer, Policies.model_validate({"portal": portal}), {place: value})
    assert [each.place for each in refused.value.faults] == [place]


def test_only_what_differs_is_judged_and_saved():
    patch = details_patch(ACME, Policies(), as_written(ACME) | {"postal_code": "", "po_number": "7"})
    assert patch.model_dump(exclude_unset=True) == {"postal_code": None, "po_number": "7"}
