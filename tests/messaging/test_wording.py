from decimal import Decimal

import pytest

from meterwell.base.errors import BadInput
from meterwell.base.validation import validated
from meterwell.catalog.addresses import Destination
from meterwell.catalog.customers import Customer
from meterwell.messaging.alert_wording import alert_message
from meterwell.standing.alert_thresholds import AlertReading, fired_to_remember, triggered
from meterwell.standing.alerts_in_force import AlertInForce
from tests.driver import FEBRUARY, JANUARY, at


def letter(rule, value, currency=None, about=None, name="Acme"):
    alert = AlertInForce(id="a", set_by="customer", at_percent=[100], **rule)
    level = AlertReading(Decimal(value), Decimal(2000), at(JANUARY), at(FEBRUARY), "Exports", currency, about or {})
    ((_, news),) = triggered(alert, level, "acme", at(JANUARY))
    return alert_message(news, Customer(id="acme", name=name))


@pytest.mark.parametrize(
    ("arguments", "sentence"),
    [
        (
            ({"threshold": 2000}, "2100.5", "USD"),
            "Acme has spent 2,100.50 USD this period, and has reached 100% of the 2,000.00 USD budget.",
        ),
        (
            ({"kind": "projected_spend", "threshold": 2000}, "2100", "JPY", {"projected": "2100"}),
            "At its present pace, Acme will spend 2,100 JPY this period, and reach 100% of the 2,000 JPY budget.",
        ),
        (
            ({"kind": "commitment"}, "2000", "EUR"),
            "Acme has spent 2,000.00 EUR on Exports this term, and has reached 100% of its commitment of 2,000.00 EUR.",
        ),
        (
            ({"kind": "limit"}, "2001"),
            "Acme has used 2,001 this period, and has reached 100% of the limit of 2,000 for Exports.",
        ),
        (
            ({"kind": "credit_low", "threshold": 2000}, "5", "USD"),
            "Acme has 5.00 USD of credit left, and is running low.",
        ),
        (({"kind": "credit_low", "threshold": 2000}, "0", "USD"), "Acme has no credit left."),
    ],
)
def test_each_kind_reads_as_a_sentence(arguments, sentence):
    assert letter(*arguments).sms == sentence


def test_a_subject_is_one_line_of_under_100_bytes_whatever_the_name():
    subject = letter({"kind": "limit"}, "2000", "USD", name="Ж\r\n\x00" * 100).subject
    assert (subject.isprintable(), len(subject.encode()) < 100) == (True, True)


def test_ids_that_no_longer_hold_cannot_pile_up_or_push_out_one_that_does():
    fired = {str(n): at(FEBRUARY) for n in range(3000)}
    kept = fired_to_remember(fired, {"0": at(FEBRUARY)}, at(JANUARY))
    assert (len(kept), "0" in kept, "2999" in kept) == (1001, True, True)


@pytest.mark.parametrize(
    ("channel", "address", "cause"),
    [
        ("email", "a@example.com, b@example.com", "one email address"),
        ("email", "a@example.com\nBcc: b@example.com", "one email address"),
        ("sms", "202 555 0123", "country code"),
        ("sms", "+44 (0)20 7946 0000", "country code"),
        ("sms", "+1234567890123456", "country code"),
        ("https", "http://hooks.example.com/", "starts with https://"),
        ("https", "https://me:secret@hooks.example.com/", "password"),
        ("https", "https://localhost/", "public host"),
        ("https", "https://127.0.0.1/", "public host"),
        ("sqs", "queue", "must be 'email', 'sms' or 'https'"),
    ],
)
def test_a_bad_address_is_refused_with_its_cause(channel, address, cause):
    with pytest.raises(BadInput, match=cause):
        validated(Destination, {"channel": channel, "address": address})
