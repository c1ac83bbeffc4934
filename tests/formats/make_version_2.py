"""Makes `version_2.json`, by `python -m tests.formats.make_version_2`. Never run it once version 2 is released.

It tells version 1's story, and between its steps adds customers that use what has come since.
"""

import base64
from io import BytesIO

from PIL import Image

from meterwell_infra import topology
from tests.driver import event
from tests.formats.make_version_1 import charge, february, january, leave_waiting, subscribed, sundries
from tests.formats.making import make
from tests.formats.version_2 import CHATTY, DUMP
from tests.invoicing.desk import WHY
from tests.metering import voiding
from tests.operations import mishaps

CONFIGURATION = {
    "plans": [
        {
            "id": "tried",
            "currency": "USD",
            "fees": [{"id": "base", "amount": "28"}],
            "trial_days": 14,
        }
    ],
    "customers": [
        {"id": "sent", "email": "ap@example.org", "collection": "send", "net_days": 14, "po_number": "PO-7"},
        {"id": "carded", "metadata": {"crm": "42"}},
        {"id": "erased", "name": "Erin Gone", "email": "erin@example.org"},
        *({"id": each} for each in ("chatty", "paused", "backdated", "disputed", "trying")),
    ],
    "subscriptions": [
        subscribed("chatty", "metered", entitlements=[{"feature": "api", "meter": "calls", "limit": "200"}]),
        subscribed("paused", "seats", metadata={"deal": "7"}),
        *(subscribed(each, "seats") for each in ("backdated", "disputed")),
        subscribed("trying", "tried", start="2026-02-01T00:00:00Z"),
    ],
    "alerts": [{"id": "chatty", "customer": "chatty", "meter": "calls", "threshold": "150", "at_percent": [100]}],
}


PER_THOUSAND = {"model": "per_unit", "unit_price": "500", "per": "1000"}
PHONE = {
    "id": "phone",
    "currency": "USD",
    "tax_included": True,
    "fees": [{"id": "line", "amount": "12", "gl_code": "4000"}],
    "usage_credits": [{"id": "talk-credit", "amount": "1", "applies_to": ["talk"]}],
    "charges": [
        {
            "id": "talk",
            "meter": "minutes",
            "unit": "minutes",
            "included_per_seat": "5",
            "rollover": {"up_to": "20"},
            "price": PER_THOUSAND,
        },
        {
            "id": "lines",
            "meter": "busiest",
            "commitment": {"quantity": "6", "amount": "2", "periods": 3},
            "price": PER_THOUSAND,
        },
    ],
    "entitlements": [{"feature": "talk", "charge": "talk"}],
}
MINUTES = {"expression": "ceil(seconds / 60)", "where": "seconds > 0", "derive": {"long": "seconds > 600"}}
BUSIEST = {"bucket": {"every": "hour", "expression": "value * 2", "then": "max"}}
PRICE_LIST = {
    "meters": [
        {"id": "minutes", "event": ["voice", "video"], "aggregation": "sum"} | MINUTES,
        {"id": "busiest", "event": "voice", "aggregation": "count"} | BUSIEST,
    ],
    "plans": [PHONE],
    "customers": [{"id": "caller"}],
    "subscriptions": [subscribed("caller", "phone")],
    "coupons": [{"id": "half", "customer": "caller", "percent": "50", "months": 1, "applies_to": ["line"]}],
    "credits": [{"id": "talk", "customer": "caller", "amount": "2", "currency": "USD", "applies_to": ["talk"]}],
}


def logo():
    image = BytesIO()
    Image.new("RGB", (4, 4), "teal").save(image, "PNG")
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"


def stripe_copy(system, invoice):
    copies = system.runtime.stripe.account.invoices.values()
    return next(each.id for each in copies if each.metadata["meterwell_invoice"] == invoice["id"])


def signing_up(system):
    system.advance("2026-01-25T00:00:00Z")
    system.apply(CONFIGURATION)
    system.apply(PRICE_LIST)
    spoken = (
        event(f"v{n}", 1, "2026-01-24T10:00:00Z", "caller", "voice", seconds=each)
        for n, each in enumerate((61, 900, "?"))
    )
    system.send(*spoken)
    system.post("/v1/subscriptions/paused/pause", {"id": "away", "when": "period_end"})


def set_aside(system):
    """A dead letter that is no job, and a batch that Lambda gave up on."""
    mishaps.dead_letter(system, topology.RATE, {"v": 1, "kind": "refresh", "customer": "chatty", "since": "later"})
    system.post("/v1/redrive", None)
    system.accept(event("expired", 9, customer="chatty"))
    mishaps.expire(system)


def invoicing(system):
    settings = {
        "invoice_numbers": {"start": 100},
        "email": {"from": "billing@example.com"},
        "portal": {"plans": ["phone", "tried"], "credit": {"USD": {"min": "10", "max": "100"}}},
        "seller": {"name": "Example Ltd", "logo": logo(), "footer": "Thank you"},
    }
    system.apply({"settings": settings})
    hooks = {"url": f"{system.app.url}/hooks", "types": ["invoice.issued", "credit_note.issued", "alert.triggered"]}
    endpoint = system.post("/v1/webhook_endpoints", hooks, 201)
    system.post(f"/v1/webhook_endpoints/{endpoint['id']}/rotate_secret", {})
    gone = system.post("/v1/webhook_endpoints", {"url": f"{system.app.url}/gone"}, 201)
    charge(system, "sent", "audit", "60", invoice_now=True)
    system.runtime.drain()
    system.http.delete(f"/v1/webhook_endpoints/{gone['id']}").raise_for_status()
    [sent] = system.invoices("sent")
    system.at_stripe("pay_part", stripe_copy(system, sent), 1000)
    system.app.answers["/hooks"] = 500  # so that the next deliveries are left waiting
    system.post(f"/v1/invoices/{sent['id']}/credit_notes", {"id": "less", "amount": "5"} | WHY)
    system.post("/v1/subscriptions/backdated/change", {"id": "was-two", "seats": 2, "at": "2026-01-01T00:00:01Z"})
    system.runtime.drain()


def correcting(system):
    dearer = PHONE | {"fees": [PHONE["fees"][0] | {"amount": "14"}]}
    system.apply({"plans": [dearer]}, retroactive_from="2026-01-01T00:00:00Z")
    system.runtime.invoke("sweep", {"job": "hourly"})  # for the console's overview
    system.runtime.drain()


def collecting(system):
    link = system.post("/v1/customers/carded/payment_method_link", {"return_url": "https://app.example/billing"})
    system.at_stripe("complete_checkout", link["url"].rpartition("/")[2])
    system.at_stripe("dispute", stripe_copy(system, system.invoices("disputed")[0]))
    system.post("/v1/customers/erased/erase", None)


def counting(system):
    for each in CHATTY[:40]:
        system.send(each)
    # So many groups that all the head's counters spill into their items.
    system.send(*(event(f"sale-{n}", 1, CHATTY[0]["time"], "chatty", "sale", shop=f"s{n}") for n in range(30)))
    for each in CHATTY[40:]:
        system.send(each)
    voiding.void(system, "chatty", "first", void=[CHATTY[0]["id"]])
    system.send(event("newest", 2, "2026-02-09T12:59:00Z", "chatty"))


def upgraded_in_mid_day(system):
    """A head whose day began under format 1 has no totals."""
    key = {"pk": {"S": "head#acme"}, "sk": {"S": "2026-02-05#01"}}
    system.runtime.client("dynamodb").update_item(
        TableName=system.runtime.address(topology.USAGE),
        Key=key,
        UpdateExpression="REMOVE totals",
        ConditionExpression="attribute_exists(totals)",
    )


if __name__ == "__main__":
    since_february = invoicing, correcting, collecting, counting, upgraded_in_mid_day
    make(DUMP, (january, sundries, signing_up, set_aside, february, *since_february, leave_waiting))
