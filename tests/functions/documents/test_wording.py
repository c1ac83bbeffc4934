"""What documents say, whatever their form."""

import re
from decimal import Decimal

import pytest

from meterwell.base.instants import parse_instant
from meterwell_functions.documents import credit_note_html, invoice_html
from meterwell_functions.documents.credit_notes import credit_note_view
from meterwell_functions.documents.formats import Formats
from meterwell_functions.documents.invoices import invoice_view
from tests.functions.documents.samples import invoice_of, note_on

ENGLISH = Formats("en", "UTC")


def spaced(text):
    return " ".join(text.split())


def totals(document):
    return [(each.label, each.amount) for each in document.totals]


@pytest.mark.parametrize(
    ("locale", "amount", "currency", "shown"),
    [
        ("hu", "1.5", "HUF", "1,50 Ft"),
        ("en", "0.000015", "USD", "$0.000015"),
        ("de_DE", "-1234.5", "EUR", "-1.234,50 €"),
        ("en", "1500", "JPY", "¥1,500"),
        ("en", "1.5", "JPY", "¥1.5"),
        ("en", "1.5", "KWD", "KWD 1.500"),
        ("en", "2", "IQD", "IQD 2.000"),
        ("ar_KW", "1.5", "KWD", "1.500 KWD"),
        ("en_IN", "1234567", "INR", "₹12,34,567.00"),
        ("en", "-0.00", "USD", "$0.00"),
        ("en", "12345678901234567890.123456789012345678", "USD", "$12,345,678,901,234,567,890.123456789012345678"),
        ("xx", "1", "USD", "$1.00"),
    ],
)
def test_money_has_isos_minor_units_and_loses_no_digit(locale, amount, currency, shown):
    assert spaced(Formats(locale, "UTC").money(Decimal(amount), currency)) == shown


def test_only_a_figure_that_came_from_a_division_is_shortened_and_it_says_so():
    assert spaced(ENGLISH.worked(Decimal("0.322580645161290323"))) == "≈ 0.322581"
    assert ENGLISH.worked(Decimal("0.000000000001")) == "0.000000000001"
    assert ENGLISH.worked(Decimal("0.000000000000015"), "USD") == "$0.000000000000015"


@pytest.mark.parametrize(
    ("zone", "start", "end", "shown"),
    [
        ("Europe/Berlin", "2026-02-28T23:00Z", "2026-03-31T22:00Z", "01.03.2026 to 31.03.2026"),
        ("Europe/Berlin", "2026-04-16T13:00Z", "2026-04-30T22:00Z", "16.04.2026 15:00 to 01.05.2026 00:00"),
        ("America/Santiago", "2026-09-06T04:00Z", "2026-09-07T03:00Z", "06.09.2026"),
        ("Asia/Tokyo", "2026-04-30T20:00Z", "2026-04-30T20:00Z", "01.05.2026"),
    ],
)
def test_a_period_names_its_first_and_last_local_day_unless_it_cuts_one(zone, start, end, shown):
    assert Formats("de", zone).period(parse_instant(start), parse_instant(end)).replace("\N{EN DASH}", "to") == shown


def test_documents_are_dated_in_the_zone_that_the_customer_had():
    invoice = invoice_of({"timezone": "Asia/Tokyo"})
    assert "01.05.2026" in invoice_html(invoice, "de")
    assert "05.05.2026" in credit_note_html(note_on(invoice), "de")


def test_a_converted_line_shows_its_price_in_the_plans_currency_and_the_rate():
    invoice = invoice_of(price="0.000015", used="1000000", subscription={"currency": "EUR", "exchange_rate": "0.9134"})
    [item] = invoice_view(invoice, ENGLISH).items
    assert item.row.amount == "€13.70"
    assert [(row.text, row.unit_price, row.amount) for row in item.working] == [
        ("Per unit", "$0.000015", "$15.00"),
        ("Converted at 1 USD = 0.9134 EUR", "", "€13.701"),
    ]


def test_a_credit_notes_tax_is_shown_by_the_invoices_rates():
    note = note_on(invoice_of({"country": "DE"}))
    [piece] = note.pieces
    city = piece.rates[0].but(name="City", percent=Decimal("2.5"), borne=Decimal("2.5"))
    note = note.but(pieces=(piece.but(rates=(*piece.rates, city), tax=Decimal(215)),), tax=Decimal(215))
    assert totals(credit_note_view(note, ENGLISH))[1:3] == [
        ("VAT (19% of $1,000.00)", "$190.00"),
        ("City (2.5% of $1,000.00)", "$25.00"),
    ]


def test_a_credit_note_names_what_it_credits_and_where_the_money_went():
    view = credit_note_view(note_on(invoice_of({"country": "DE"}), "119"), ENGLISH)
    assert [(item.row.text, item.row.tax, item.row.amount) for item in view.items] == [("use", "19%", "$100.00")]
    assert totals(view) == [
        ("Subtotal", "$100.00"),
        ("VAT (19% of $100.00)", "$19.00"),
        ("Total credited", "$119.00"),
        ("Taken off what was due", "$119.00"),
    ]


@pytest.mark.parametrize(("status", "words"), [("exempt", "Exempt from tax"), ("reverse_charge", "Reverse charge")])
def test_an_untaxed_invoice_and_its_note_say_why(status, words):
    invoice = invoice_of({"country": "DE", "tax_status": status, "tax_id": "DE123456789"})
    for page in (invoice_html(invoice, "en"), credit_note_html(note_on(invoice), "en")):
        assert all(each in page for each in (words, "DE123456789", "NL000099998B57"))


@pytest.mark.parametrize("status", ["draft", "open", "paid", "void", "uncollectible"])
def test_only_a_draft_or_void_invoice_says_not_to_pay(status):
    assert ("Do not pay it" in invoice_html(invoice_of().but(status=status), "en")) == (status in ("draft", "void"))


def test_markup_stays_text_and_the_page_loads_nothing():
    name = '<img src="x"> & {{ 7*7 }}\u202e'
    invoice = invoice_of({"name": name, "address": [name], "tax_id": name}).but(number=name, void_reason=name)
    page = invoice_html(invoice, "en")
    assert page.count("&lt;img src=&#34;x&#34;&gt; &amp; {{ 7*7 }}") == 6
    assert not re.search(r"<img|<script|<link|url\(|@import|\u202e", page)


def test_credit_that_pays_an_earlier_invoice_is_shown_going_to_the_balance():
    zero = Decimal("0.00")
    invoice = invoice_of(used="10").but(credits_applied=Decimal(150), amount_due=zero, amount_remaining=zero)
    assert totals(invoice_view(invoice, ENGLISH))[1:] == [
        ("Total", "$10.00"),
        ("Credit applied", "-$150.00"),
        ("Added to your balance", "$140.00"),
        ("Amount due", "$0.00"),
    ]
