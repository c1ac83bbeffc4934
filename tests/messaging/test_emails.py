"""Which emails a customer gets, and what they say."""

from base64 import b64encode
from datetime import timedelta
from email.header import decode_header, make_header
from io import BytesIO

import httpx
import pytest
from PIL import Image

from meterwell.services.messaging.email_log import erase_email_addresses
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.collection.stripe_rig import START
from tests.driver import Once
from tests.messaging.mailroom import SETTINGS, Mailroom, links, mail, shared_mailroom  # noqa: F401

# ruff: noqa: F811

PREPAID = {"amount": "100", "currency": "USD", "effective": "2026-01-01", "paid": True}


@pytest.mark.api
def test_a_sent_invoice_is_chased_with_links_that_outlast_dunning():
    with LocalRuntime(clock=START) as runtime, LocalServer(runtime, 0) as server:
        room = Mailroom(runtime)
        room.apply(settings=SETTINGS)
        issued = room.bill("1234.5", net_days=10, po_number="PO-77", locale="de_DE", currency="EUR")
        room.wait(days=17)
        room.do(issued, "payments", amount="1000")
        room.settle()
        assert room.subjects(issued) == [
            "Invoice N from Example Ltd",
            "Invoice N from Example Ltd is overdue",
            "Your Example Ltd service will be suspended on 18.01.2026",
            "Receipt for invoice N from Example Ltd",
        ]
        first, *_, receipt = listed = runtime.http.get("/_local/emails").json()["data"]
        number = room.invoice(issued)["number"]
        assert [each["attachments"] for each in listed] == [[{"filename": f"{number}.pdf"}], [], [], []]
        assert (first["to"], first.keys()) == ("m1@example.org", {"to", "subject", "text", "attachments"})
        assert "Please pay 1.234,50\xa0€ by 11.01.2026." in first["text"]
        assert "PO number: PO-77" in first["text"]
        assert "Still due: 234,50\xa0€" in receipt["text"]
        [link] = links(room.inbox(issued)[0])
        assert link.startswith(f"{server.url}/portal/invoices/{issued.id}?link=")
        runtime.clock.set(START + timedelta(days=69))
        assert number in runtime.http.get(link).text
        assert runtime.failures == []


def test_a_sent_invoice_says_how_to_pay_and_has_its_number_in_the_series_and_the_pdf_that_the_api_gives(mail):
    logo = BytesIO()
    Image.new("RGB", (8, 8)).save(logo, "PNG")
    seller = {
        "payment_instructions": "IBAN NL00 <1>\nBIC EXAMNL2A",
        "logo": f"data:image/png;base64,{b64encode(logo.getvalue()).decode()}",
    }
    mail.apply(settings={"seller": seller, "invoice_numbers": {"prefix": "INV-"}})
    issued = mail.bill()
    mail.apply(settings={"invoice_numbers": None})
    mail.runtime.drain()
    [sent] = mail.inbox(issued)
    assert (sent.message["Subject"], mail.log(issued, "number")) == (
        "Invoice INV-000001 from example.com",
        [("INV-000001",)],
    )
    assert "How to pay:\nIBAN NL00 <1>\nBIC EXAMNL2A\n" in sent.body("plain")
    assert "<br>IBAN NL00 &lt;1&gt;" in sent.body("html")
    [pdf] = sent.message.iter_attachments()
    assert pdf.get_content() == mail.runtime.http.get(f"/v1/invoices/{issued.id}/pdf").content


def test_a_charged_invoice_is_followed_by_its_receipt_and_its_credit_note(mail):
    issued = mail.bill(collection="charge")
    mail.settle()
    note = mail.do(issued, "credit_notes", amount="9", refund=True)
    mail.settle()
    assert mail.log(issued, "kind", "status") == [(each, "delivered") for each in ("invoice", "receipt", "credit_note")]
    _, receipt, credit = mail.inbox(issued)
    assert "your payment of $49.00" in receipt.body("html")
    [pdf] = credit.message.iter_attachments()
    assert (pdf.get_filename(), pdf.get_content()[:5]) == (f"{note['number']}.pdf", b"%PDF-")
    assert mail.runtime.http.get(links(credit)[0]).status_code == 200


@pytest.mark.parametrize("has_card", [True, False])
def test_an_invoice_that_will_be_charged_asks_for_a_payment_method_if_there_is_none(mail, has_card):
    id = f"saver{has_card}"
    mail.apply(customers=[{"id": id}])
    if has_card:
        asked = {"return_url": "https://app.example"}
        link = mail.runtime.http.post(f"/v1/customers/{id}/payment_method_link", json=asked).json()["url"]
        httpx.post(link, trust_env=False).raise_for_status()
        mail.runtime.drain()
    issued = mail.bill(id=id, collection="charge", net_days=30)
    mail.runtime.drain()
    text = mail.inbox(issued)[0].body("plain")
    assert "We will charge $49.00 to your payment method on " in text
    assert ("please add one" in text) != has_card


@pytest.mark.parametrize(
    ("has_card", "subject"), [(True, "Payment failed for invoice N"), (False, "Add a payment method to pay invoice N")]
)
def test_a_failed_payment_says_what_to_do_about_it(mail, has_card, subject):
    id = f"cus_mail{has_card}"
    payer = mail.stripe.account.customer(id)
    if not has_card:
        payer.methods, payer.default_method = [], None
    issued = mail.bill(collection="charge", stripe_customer=id)
    mail.stripe.decline(id)
    mail.settle()
    assert mail.subjects(issued)[1:] == [f"{subject} from Example Ltd"]
    failed = mail.inbox(issued)[1]
    assert ("We will try again on Jan 2, 2026." if has_card else "until you do.") in failed.body("plain")
    assert links(failed)[0].startswith("http://localhost/portal/payment_method?link=")
    assert mail.runtime.http.get(links(failed)[0].replace("payment_method", "account")).status_code == 403


@pytest.mark.api
@pytest.mark.parametrize("amount", ["0.10", "99999999"])
def test_a_sum_that_no_card_can_be_charged_brings_neither_a_chaser_nor_a_receipt(mail, amount):
    issued = mail.bill(amount, collection="charge")
    mail.settle()
    assert {each["type"] for each in mail.news(issued)} & {"payment.failed", "payment.held"}
    assert mail.log(issued, "kind") == [("invoice",)]


@pytest.mark.parametrize(("action", "body"), [("void", {}), ("payments", {"amount": "49"}), ("write_off", {})])
def test_no_chaser_is_sent_for_a_debt_that_has_gone(mail, action, body):
    issued = mail.bill(collection="charge")
    mail.stripe.decline(issued.customer)
    mail.collect(issued)
    mail.do(issued, action, **body)
    mail.runtime.drain()
    assert ("payment_failed", "skipped", "outdated") in mail.log(issued)
    assert not any("failed" in each for each in mail.subjects(issued))
    assert bool(mail.inbox(issued)) == (action != "void")


def test_a_write_off_does_not_stop_the_suspension_so_its_warning_is_still_sent(mail):
    mail.apply(settings={"dunning": {"action": "suspend", "retry_days": [3]}})
    issued = mail.bill(net_days=0)
    mail.collect(issued)
    mail.do(issued, "write_off")
    mail.runtime.drain()
    assert {("reminder", "skipped", "outdated"), ("final_notice", "delivered", None)} < set(mail.log(issued))
    [warning] = (each for each in mail.inbox(issued) if "will be suspended" in each.message["Subject"])
    assert "/pay?link=" in mail.runtime.http.get(links(warning)[0]).text


def test_a_downgrade_is_threatened_only_for_a_subscriptions_invoice(mail):
    free = {"id": "free", "currency": "USD"}
    mail.apply(plans=[free], settings={"dunning": {"action": "downgrade", "plan": "free", "retry_days": [1]}})
    issued = mail.bill(net_days=0)
    charge = {"id": "c", "description": "Setup", "amount": "5", "currency": "USD", "invoice_now": True}
    mail.runtime.http.post(f"/v1/customers/{issued.customer}/charges", json=charge)
    mail.settle()
    assert mail.subjects(issued)[-1] == "Your Example Ltd service will be downgraded on Jan 2, 2026"
    notices = [each[1:] for each in mail.log(issued) if each[0] == "final_notice"]
    assert sorted(notices) == [("delivered", None), ("skipped", "outdated")]


def test_nothing_is_stored_while_email_is_off_so_no_backlog_follows(mail):
    waiting = mail.bill()
    mail.apply(settings={"email": None})
    earlier = mail.bill()
    mail.runtime.drain()
    assert "settings.email" in mail.do(earlier, "resend", 409)["detail"]
    mail.apply(settings={"email": SETTINGS["email"] | {"skip": ["invoice"]}})
    skipped = mail.bill()
    mail.settle()
    assert (mail.log(waiting), mail.log(earlier), mail.log(skipped)) == ([("invoice", "skipped", "email_off")], [], [])
    mail.do(skipped, "resend")
    mail.runtime.drain()
    assert [len(mail.inbox(each)) for each in (waiting, earlier, skipped)] == [0, 0, 1]


def test_a_draft_is_sent_only_once_it_is_approved(mail):
    mail.apply(settings={"review": {"always": True}})
    issued = mail.bill()
    mail.apply(settings={"review": {}})
    mail.runtime.drain()
    assert (mail.log(issued), "a draft" in mail.do(issued, "resend", 409)["detail"]) == ([], True)
    mail.do(issued, "approve")
    mail.runtime.drain()
    assert len(mail.inbox(issued)) == 1


def test_nothing_about_a_shadow_invoice_is_sent_even_once_there_is_a_key(mail):
    mail.apply(customers=[{"id": "prepaid"}], credits=[{"id": "p", "customer": "prepaid", **PREPAID}])
    mail.set_secret({})
    owed, covered = mail.bill(), mail.bill(id="prepaid")
    mail.runtime.drain()  # before the collect job has marked anything
    mail.do(owed, "credit_notes", amount="1")
    mail.settle()
    assert [mail.invoice(each)["shadow"] for each in (owed, covered)] == [True, False]
    mail.restore_secret()
    for each in (owed, covered):
        mail.do(each, "credit_notes", amount="1")
        mail.runtime.drain()
        assert "shadow" in mail.do(each, "resend", 409)["detail"]
        assert (mail.inbox(each), set(mail.log(each, "status", "reason"))) == ([], {("skipped", "shadow")})


@pytest.mark.parametrize(
    "name",
    ['Evil"\r\nBcc: x@example.net <b>', "=?utf-8?q?a=0D=0ABcc:_x@example.net?= <b>", "<b>株式会社, " + "é" * 480],
)
def test_users_text_stays_text_in_headers_and_html(mail, name):
    email = SETTINGS["email"] | {"reply_to": "help@bücher.example", "bcc": ["books@example.com"]}
    mail.apply(settings={"seller": {"name": name}, "email": email})
    issued = mail.bill(name=name, po_number=name, email="ap@straße.example")
    mail.runtime.drain()
    [sent] = mail.inbox(issued)
    raw, shown = dict(sent.message.raw_items()), name.replace("\r\n", " ")
    assert raw.keys() == {"Content-Type", "MIME-Version", "Subject", "From", "To", "Reply-To", "Auto-Submitted"}
    assert [each.addr_spec for each in sent.message["To"].addresses] == ["ap@xn--strae-oqa.example"] == [sent.to]
    assert (raw["Reply-To"], sent.bcc) == ("help@xn--bcher-kva.example", ("books@example.com",))
    assert shown[:50] in sent.message["Subject"]
    assert shown[:50] in str(make_header(decode_header(raw["From"]))).replace('\\"', '"')
    assert "<b>" not in sent.body("html")
    assert f"PO number: {shown}\n" in sent.body("plain")


@pytest.mark.parametrize(
    ("address", "reason"), [(None, "no_address"), ("josé@example.org", "bad_address"), ("a,b@c.org", "bad_address")]
)
def test_the_operator_hears_of_a_customer_who_cannot_be_written_to(mail, address, reason):
    issued = mail.bill(email=address)
    mail.runtime.drain()
    assert (mail.told(issued, "kind", "reason"), mail.inbox(issued)) == ([("email.failed", "invoice", reason)], [])


@pytest.mark.parametrize(
    ("email", "place"),
    [
        ({"from": "Billing <b@example.com>"}, "settings.email.from"),
        ({"from": "b@example.com\nBcc: x@example.net"}, "settings.email.from"),
        ({"reply_to": "b@example.com"}, "settings.email.from"),
        ({"from": "b@example.com", "skip": ["reciept"]}, "settings.email.skip[0]"),
    ],
)
def test_a_bad_setting_is_refused_by_its_place(mail, email, place):
    answer = mail.runtime.http.post("/v1/apply", json={"settings": {"email": email}})
    assert (answer.status_code, [each["place"] for each in answer.json()["errors"]]) == (422, [place])


def test_erasure_leaves_no_address_in_the_books_even_if_it_overtakes_a_send(mail):
    def erase(call, proceed):
        mail.apply(customers=[{"id": issued.customer}])
        erase_email_addresses(mail.runtime.backend, issued.customer)
        return proceed()

    issued = mail.bill(email="erased@example.org")
    mail.runtime.drain()
    mail.runtime.ses.verified, mail.runtime.ses.sandbox = {"example.com"}, True
    mail.do(issued, "resend")
    mail.runtime.drain()
    mail.do(issued, "resend")
    batch = mail.waiting()
    with mail.runtime.intercept(Once("email", "TransactWriteItems", erase)):
        mail.runtime.invoke("email", batch)
    assert {each for (each,) in mail.log(issued, "reason")} == {None, "refused", "no_address"}
    assert "erased@" not in str([mail.log(issued, "to", "detail"), mail.told(issued, "detail"), mail.runtime.logs])
