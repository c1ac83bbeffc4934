"""Invoices and credit notes from the real billing rules, in memory."""

from meterwell.base.instants import parse_instant
from meterwell.billing.credit_notes import CreditNoteRequest, credit_note
from meterwell.catalog.document_faults import read_configuration
from meterwell.simulation.engine import simulate
from tests.billing.scenario import document, event

SELLER = {
    "name": "Example Cloud B.V.",
    "address": ["Voorbeeldstraat 1", "1000 AA Amsterdam"],
    "tax_id": "NL000099998B57",
}
VAT = {"id": "vat", "name": "VAT", "country": "DE", "percent": "19"}


def invoice_of(customer=None, used="1000", price="1", sections=None, **scenario):
    """April's invoice, for one charge at a unit price unless the scenario has another."""
    scenario = {"charge": {"price": {"model": "per_unit", "unit_price": price}}} | scenario
    configuration = document(scenario) | {"settings": {"seller": SELLER}, "tax_rates": [VAT]} | (sections or {})
    configuration["customers"][0] |= customer or {}
    events = [event(0, f"2026-04-20T12:00:00Z {used}")]
    return simulate(read_configuration(configuration), events, parse_instant("2026-05-02")).invoices[-1]


def note_on(invoice, amount=None):
    request = CreditNoteRequest(id="n", reason="Outage on 12 April", amount=amount)
    return credit_note(invoice, request, 1, [], [], parse_instant("2026-05-04T23:30:00Z"))
