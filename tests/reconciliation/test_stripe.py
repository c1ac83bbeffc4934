"""Stripe's copies, as `verify` and the daily job see them."""

from meterwell_infra.local.stripe.messages import HangUp


def test_verify_names_a_stripe_invoice_that_was_changed(with_stripe):
    rig = with_stripe
    name = rig.customer("flat")
    (invoice,), (copy,) = rig.invoices(name), rig.runtime.stripe.account.invoices.values()
    assert rig.verify(name) == {}

    copy.lines[0]["amount"] += 500

    finding = rig.verify(name)[invoice["id"]]
    assert (finding["check"], finding["expected"], finding["found"]) == ("stripe_invoices", "100.00 USD", "105.00 USD")
    rig.daily(name)
    assert [each["subject"] for each in rig.told(name)] == [invoice["id"]]


def test_an_outage_at_stripe_is_reported_and_hides_no_other_finding(with_stripe):
    rig = with_stripe
    name = rig.customer("flat")
    rig.delete(rig.items(f"journal#{name}")[0])

    def down(call):
        raise HangUp

    rig.runtime.stripe.hook = down
    rig.daily(name)

    report = rig.report(name)
    assert (list(report["unchecked"]), report["findings"][0]["subject"]) == (["stripe_invoices"], "entry 1")


def test_verify_posts_a_payment_whose_webhook_was_missed(with_stripe):
    rig, stripe = with_stripe, with_stripe.runtime.stripe
    stripe.decline("c1")
    name = rig.customer("flat")
    stripe.accept(name)
    stripe.account.pay({}, *stripe.account.invoices)
    stripe.take_webhooks()

    assert [each["status"] for each in rig.invoices(name)] == ["open"]
    assert rig.verify(name) == {}
    assert [each["status"] for each in rig.invoices(name)] == ["paid"]
