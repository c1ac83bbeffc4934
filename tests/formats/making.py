"""Plays a story on a local runtime, and writes all that it then holds to a file."""

import re
import sys
from pathlib import Path
from unittest.mock import patch

import meterwell.stores
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.stripe import StripeStandIn
from tests.driver import Driver, at
from tests.formats import dump
from tests.formats.version_1 import ADMIN_KEY, prepare_stripe
from tests.messaging.webhooks.receiving import Receiver


class Recorded(Driver):
    """It keeps whatever changes Stripe, so that a test can bring a new stand-in to the same state."""

    def __init__(self, runtime, app):
        super().__init__(runtime)
        self.app, self.stripe_requests = app, []

    def record(self, **what):
        self.stripe_requests.append({"time": self.runtime.clock.now().isoformat(), **what})

    def at_stripe(self, act, *arguments):
        self.record(act=act, arguments=arguments)
        dump.AT_STRIPE[act](self.runtime.stripe.account, *arguments)
        self.runtime.drain()


def missing_kinds(made):
    """The partition keys that the stores make, of which the dump has none."""
    sources = "".join(path.read_text() for path in Path(meterwell.stores.__file__).parent.rglob("*.py"))
    known = set(re.findall(r'(?:\bkey\(|\.query\(|\.page\()f?"([a-z_]+)[#"]', sources))
    return sorted(known - {each["item"]["pk"]["S"].partition("#")[0] for each in made["items"]})


def make(path, steps):
    answer = StripeStandIn._answer

    def recorded(stripe, request):
        response = answer(stripe, request)
        if request.method == "POST" and response.status < 500:
            system.record(path=request.path, form=request.form, key=request.idempotency_key, status=response.status)
        return response

    with (
        patch.object(StripeStandIn, "_answer", recorded),
        Receiver() as app,
        LocalRuntime(at("2026-01-20T00:00:00Z"), ADMIN_KEY) as runtime,
    ):
        system = Recorded(runtime, app)
        prepare_stripe(runtime.stripe)
        for step in steps:
            step(system)
        link = system.post("/v1/customers/acme/portal_link", None)["url"]
        made = dump.take(runtime) | {"portal_link": link, "stripe_requests": system.stripe_requests}
        app.shutdown()
    if missing := missing_kinds(made):
        sys.exit(f"The story leaves no item of these kinds: {', '.join(missing)}")
    path.write_text(dump.written(made).replace(f"{app.url}/", f"{dump.APP_URL}/"), encoding="utf-8")
    print(f"Wrote {len(made['items'])} items to {path.name}, in {path.stat().st_size:,} bytes.")
