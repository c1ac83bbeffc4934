"""However many invoices were voided, the one that bills them again fits in a transaction."""

from meterwell.billing.invoices import invoice_id, invoice_number
from meterwell_infra.local import LocalRuntime
from tests.driver import Driver, at, configuration, event


def test_more_void_invoices_than_a_transaction_holds_are_billed_again_once():
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=False) as runtime:
        system = Driver(runtime)
        system.apply(configuration(subscription={"end": "2026-01-21T00:00:00Z"}))
        system.send(event(1, 150))
        system.advance("2026-01-21T03:00:00Z")
        (first,) = system.invoices()
        system.post("/v1/invoices/acme-0001/void", {"reason": "wrong"})
        add_void_twins(runtime.backend, first["id"], 55)

        new = system.post("/v1/invoices/acme-0001/reissue", {"reason": "wrong"})
        assert (new["total"], len(new["replaces"])) == ("140.00", 56)
        assert system.get("/v1/invoices/acme-0056")["replaced_by"] is None
        assert system.post("/v1/invoices/acme-0056/reissue", {"reason": "wrong"})["id"] == new["id"]
        newer = system.post(f"/v1/invoices/{new['id']}/reissue", {"reason": "wrong again"})
        assert newer["replaces"] == [new["id"]]

        runtime.drain()
        links = [each["replaced_by"] for each in sorted(system.invoices(), key=lambda each: each["number"])]
        assert links == [*[[new["id"]]] * 56, [newer["id"]], None]
        assert (runtime.backend.ledger.account("acme").unlinked, runtime.failures) == ({}, [])


def add_void_twins(backend, id, count):
    """Stored directly, since issuing and voiding each one takes seconds."""
    void, read = backend.invoices.get(id), backend.invoices.sequences(id)
    for serial in range(2, count + 2):
        twin = void.but(id=invoice_id("acme", serial), number=invoice_number("acme", serial))
        backend.commit(backend.invoices.add(twin, read))
    backend.commit(backend.ledger.post(backend.ledger.account("acme").but(invoices=count + 1)))
