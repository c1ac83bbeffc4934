"""A correction's dry run shows the money that making it then moves."""

from datetime import timedelta
from decimal import Decimal

import pytest

from meterwell.invoicing.previews import next_invoices
from meterwell.metering.corrections import CorrectionRequest
from meterwell.services.billing.books import open_books
from meterwell.services.invoicing import correction_preview
from meterwell.services.metering import corrections
from tests.driver import METER, TIERS, configuration, event
from tests.metering.voiding import ask, void

pytestmark = pytest.mark.api

EACH = {"model": "per_unit", "unit_price": "1"}
KINDS = {each: {"aggregation": each} for each in ("count", "max", "latest", "unique_count", "time_weighted")} | {
    "deltas": {"aggregation": "time_weighted", "values": "deltas"},
    "grouped": {"aggregation": "sum", "group_by": ["region"]},
}
DECEMBER = "2025-12-01T00:00:00Z"
EVENTS = [
    event("a", 90, "2025-12-05T10:10:00Z", region="eu"),
    event("b", 40, "2025-12-05T10:40:00Z", region="us"),
    event("c", 70, "2025-12-31T23:30:00Z", region="eu"),
    event("d", 25, "2026-01-10T12:00:00Z", region="eu"),
    event("e", 300, "2026-01-10T12:20:00Z", region="us"),
]


def running(start, kinds):
    system, fee = start(), {"model": "percentage", "percent": "2", "fixed_fee": "1"}
    charges = [{"id": "use", "meter": "calls", "price": TIERS}]
    charges += [{"id": id, "meter": id, "price": fee if id == "grouped" else EACH} for id in kinds]
    meters = [METER, *({"id": id, "event": "call"} | keys for id, keys in kinds.items())]
    system.send(*EVENTS)
    system.apply(configuration(plan={"charges": charges}, subscription={"start": DECEMBER}, meters=meters))
    system.advance("2026-01-20T00:02:00Z")
    assert len(system.invoices()) == 1
    return system


def true_up(system):
    drafts = system.post("/v1/customers/acme/true_up", None, dry_run="true")["data"]
    return sum(Decimal(each["total"]) for each in drafts)


def test_it_tells_a_true_up_from_what_is_not_yet_invoiced_or_says_why_it_cannot(start, monkeypatch):
    system = running(start, {})
    (difference,) = ask(system, "acme", dry_run="true", void=["b", "e"])["differences"]
    assert (difference["total"], difference["not_yet_invoiced"]) == ("-32.00", "-255.00")
    assert ask(system, "acme", dry_run="true", void=["unknown"])["differences"] == []
    for module, limit in ((correction_preview, "_TIME_IN_ALL"), (corrections, "_TIME_FOR_PREVIEW")):
        monkeypatch.setattr(module, limit, timedelta(seconds=-1))
        (difference,) = ask(system, "acme", dry_run="true", void=["b"])["differences"]
        assert (difference["total"], "too many events" in difference["held"]) == (None, True)


def test_every_kind_of_meter_and_void_comes_out_as_previewed(start):
    def coming(books):
        return next_invoices(books, now).data[0].total

    system = running(start, KINDS)
    backend, now = system.runtime.backend, system.runtime.clock.now()
    ways = [
        {"quantity": {"meter": "calls", "quantity": "100", "at": "2025-12-31T23:59:00Z"}},
        {"void": ["c"]},  # with the units that were taken from it, and the level that it carried into January
        {"filter": {"from": "2026-01-10T12:10:00Z", "to": "2026-01-11"}},
        {"quantity": {"meter": "count", "quantity": "1", "at": "2026-01-15"}},
        {"filter": {"from": DECEMBER, "to": "2026-01-11", "properties": {"region": "eu"}}},
    ]
    for id, how in enumerate(ways):
        request = CorrectionRequest(id=str(id), reason="Why", **how)
        detail, before, after = correction_preview.preview_correction(backend, "acme", request)
        was, expected, trued_up = coming(before), coming(after), true_up(system)
        assert coming(open_books(backend, "acme")[0]) == was  # so it has stored no summary of its own
        void(system, "acme", str(id), **how)
        assert was != expected == coming(open_books(backend, "acme")[0])
        assert true_up(system) - trued_up == detail.differences[0].total
