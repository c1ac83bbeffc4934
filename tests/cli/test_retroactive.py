"""`meterwell apply --retroactive-from` shows the money, and asks."""

import io
import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from meterwell.files.documents import read_document
from meterwell.services.invoicing import retroactive
from tests.driver import JANUARY


@pytest.mark.api
def test_the_differences_are_shown_before_anything_is_changed(meterwell, client, example, tmp_path, monkeypatch):
    document = read_document(example).members()
    fee = document["plans"][0]["fees"][0]
    fee["amount"] = str(Decimal(fee["amount"]) - 1)
    (file := tmp_path / "lower.json").write_text(json.dumps(document, default=str))
    plan, arguments = document["plans"][0]["id"], ("apply", file, "--retroactive-from", JANUARY)

    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    declined = meterwell(*arguments)
    assert declined.status == 1
    assert "acme USD -2.00 0.00 -2.00 0.00" in [" ".join(line.split()) for line in declined.out.splitlines()]
    assert client.plan(plan).version == 1

    client.apply({"customers": [{"id": "aaa"}]})
    monkeypatch.setattr(retroactive, "_CUSTOMERS_PER_STEP", 1)
    monkeypatch.setattr(retroactive, "_TIME_PER_PREVIEW", timedelta(seconds=-1))
    assert meterwell(*arguments, "--dry-run", "--json").json["true_ups"][0]["customer"] == "acme"

    assert meterwell(*arguments, "--yes", "--json").json["dry_run"] is False
    assert client.plan(plan).retroactive_from == datetime(2026, 1, 1, tzinfo=UTC)
    assert meterwell(*arguments).rows[-1].startswith("0 created, 0 updated")
