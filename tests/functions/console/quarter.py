"""A business in two currencies, to which most things have happened by 20 April."""

from tests.driver import Driver
from tests.invoicing.desk import BASE, TAXED, USE, WHY, Desk

BEGINS = "2026-01-20T00:00:00Z"
NAME = "=Big <b> & Sons"


def trade(runtime):
    system = Driver(runtime)
    sent = {"collection": "send", "email": "ap@example.org", "net_days": 14}
    big = Desk(system, "big", 150, {"fees": [BASE]}, TAXED | {"name": NAME})
    slow = Desk(system, "slow", 40, customer=sent)
    euro = Desk(system, "euro", 70, {"currency": "EUR", "charges": [USE]})
    system.advance("2026-02-20T00:00:00Z")
    big.use(200, "2026-02-10T00:00:00Z").use(7)  # the second is a true-up
    slow.use(30, "2026-02-10T00:00:00Z").pay("15")
    euro.credit("20", refund=True)
    system.advance("2026-03-20T00:00:00Z")
    big.use(320, "2026-03-10T00:00:00Z").charge("55")
    slow.use(45, "2026-03-10T00:00:00Z").do("write_off", 2, **WHY)
    system.advance("2026-04-03T00:00:00Z")
    slow.charge("9", invoice_now=True)
    runtime.drain()
    slow.do("void", 4, **WHY)
    stripe, disputed = runtime.stripe.account, big.invoice(2)["id"]
    [copy] = (each for each in stripe.invoices.values() if each.metadata["meterwell_invoice"] == disputed)
    dispute = stripe.disputes.open(copy.payments[0])
    system.advance("2026-04-04T00:00:00Z")
    stripe.disputes.close(dispute, "lost")
    system.advance("2026-04-20T00:00:00Z")
    return system
