"""The configured rates, billed in memory."""

import pytest

from meterwell.base.instants import parse_instant
from meterwell.catalog.document_faults import read_configuration
from meterwell.simulation.engine import simulate
from tests.billing.scenario import MAY, document, event

VAT = {"id": "de", "country": "DE", "percent": "19"}
FEE = {"id": "base", "amount": "100", "timing": "arrears"}
DELIVERED = {
    "meter": {"group_by": ["region"]},
    "charge": {"delivery": {"by": "region", "regions": {"paris": "FR", "vancouver": "CA-BC"}}},
}


def invoices(rates, *fees, customer=None, events=(), until=MAY, **scenario):
    written = document({**scenario, "plan": {"fees": list(fees)}}) | {"tax_rates": rates}
    written["customers"][0] |= {"country": "DE"} | (customer or {})
    read = [event(number, text) for number, text in enumerate(events)]
    return simulate(read_configuration(written), read, parse_instant(until)).invoices


def by_line(invoice):
    return [str(line.tax) for line in invoice.lines]


def by_rate(invoice):
    return {each.rate: (str(each.taxable), str(each.amount)) for each in invoice.taxes}


def test_a_rate_for_an_items_code_replaces_the_general_one():
    rates = [VAT, VAT | {"id": "books", "percent": "7", "tax_code": "books"}, VAT | {"id": "fr", "country": "FR"}]
    fees = [FEE, FEE | {"id": "book", "tax_code": "books"}, FEE | {"id": "odd", "tax_code": "other"}]
    (invoice,) = invoices(rates, *fees)
    assert by_line(invoice) == ["19.00", "7.00", "19.00"]
    assert by_rate(invoice) == {"de": ("200.00", "38.00"), "books": ("100.00", "7.00")}
    assert (str(invoice.total), invoice.tax_provider) == ("345.00", "configured")


def test_fees_follow_the_billing_address_and_usage_its_delivery_region():
    rates = [
        VAT,
        {"id": "fr", "country": "FR", "percent": "20"},
        {"id": "gst", "country": "CA", "percent": "5"},
        {"id": "pst", "country": "CA", "state": "BC", "percent": "7"},
        {"id": "qst", "country": "CA", "state": "QC", "percent": "9.975"},
    ]
    used = ["2026-04-02 10 region=paris", "2026-04-02 200 region=vancouver", "2026-04-02 1000 region=unlisted"]
    (invoice,) = invoices(rates, FEE, events=used, **DELIVERED)
    assert by_rate(invoice) == {
        "de": ("1100.00", "209.00"),
        "fr": ("10.00", "2.00"),
        "gst": ("200.00", "10.00"),
        "pst": ("200.00", "14.00"),
    }


@pytest.mark.parametrize(("changes", "arrears"), [("2026-04-30", "21.00"), ("2026-05-01", "19.00")])
def test_an_advance_fee_is_taxed_on_its_first_day_and_the_rest_on_their_last(changes, arrears):
    rates = [VAT | {"expires": changes}, VAT | {"id": "new", "percent": "21", "effective": changes}]
    first, second = invoices(rates, FEE, {"id": "ahead", "amount": "1000"}, customer={"timezone": "Europe/Berlin"})
    assert first.taxes[0].rate == "de"
    assert {line.item: str(line.tax) for line in second.lines} == {"base": arrears, "ahead": "210.00"}


def test_unused_time_is_credited_at_the_rate_of_its_fee_and_not_the_days():
    rates = [VAT | {"expires": "2026-04-10"}, VAT | {"id": "new", "percent": "21", "effective": "2026-04-10"}]
    _, last = invoices(rates, {"id": "base", "amount": "100"}, subscription={"end": "2026-04-16"})
    assert by_rate(last) == {"de": ("-50.00", "-9.50")}


@pytest.mark.parametrize("customer", [{"tax_status": "exempt"}, {"tax_status": "reverse_charge"}, {"country": None}])
def test_no_tax_is_charged_to_the_exempt_the_reverse_charged_or_those_with_no_country(customer):
    (invoice,) = invoices([VAT], FEE, customer=customer)
    assert (str(invoice.tax), invoice.taxes) == ("0.00", ())
    assert invoice.tax_status == customer.get("tax_status", "taxable")


def test_tax_is_rounded_once_for_each_rate_and_not_for_each_line():
    (invoice,) = invoices([VAT | {"percent": "20"}], *(FEE | {"id": id, "amount": "0.03"} for id in "abc"))
    assert (str(invoice.tax), by_line(invoice)) == ("0.02", ["0.01", "0.01", "0.00"])
    two = [VAT | {"id": id, "percent": "5"} for id in "ab"]
    assert str(invoices(two, FEE | {"amount": "0.10"})[0].tax) == "0.02"
