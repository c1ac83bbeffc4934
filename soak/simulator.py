"""One seed: two months of a small business under faults, then calm, then the audit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from random import Random

from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.clock import ManualClock
from meterwell_infra.local.function import InvocationFailed
from meterwell_infra.local.resharding import merge, open_shards, split
from meterwell_infra.topology import SWEEP_DUE
from soak.auditor import Acknowledged, Evidence, Terms, audit
from soak.delivery import UnreliableDelivery
from soak.faults import Document, Faults
from soak.receiver import receiving

_JANUARY, _FEBRUARY, _MARCH = (f"2026-{month:02}-01T00:00:00Z" for month in (1, 2, 3))
TERMS = Terms(
    periods=((_JANUARY, _FEBRUARY), (_FEBRUARY, _MARCH)),
    fee=20,
    first_units=25,
    first_price=3,
    later_price=2,
    alert_threshold=30,
    alert_percents=(50, 100),
    prepaid=15,
)
_CUSTOMERS = ("acme", "initech")
"""They have different webhook senders. In one, the endpoint's random id would order those that are due together."""
_CROWD = tuple(f"small-{n}" for n in range(8))
"""They share the others' batches and transactions. They have an alert and no subscription, so they close nothing."""
_ALIAS, _ALIASED = "acme-old", "acme"
_BURSTS_A_MONTH = 3
_CROWD_EVENTS = 14
_MOST_TRIES = 100


@dataclass(frozen=True)
class Outcome:
    seed: int
    trace: list[tuple[str, str, str]]
    findings: list[str]

    def report(self) -> str:
        return "\n  ".join(
            [f"seed {self.seed} failed; replay it with `make soak-counting SEEDS={self.seed}`", *self.findings]
        )


def simulate(seed: int) -> Outcome:
    with LocalRuntime(datetime.fromisoformat(_JANUARY)) as runtime:
        run = _Run(runtime, seed)
        try:
            with receiving(run.faults, run.webhooks) as url:
                run.suffer(url)
                findings = run.settle() + audit(run.evidence())
        except Exception as error:
            error.add_note(Outcome(seed, run.faults.trace, []).report())
            raise
        denied = [f"denied: {each.cause}" for each in runtime.failures if "not authorized" in each.cause]
        return Outcome(seed, run.faults.trace, findings + denied)


def _customer(id: str) -> Document:
    return {"id": id, "email": f"{id}@example.org"}


def _configuration() -> Document:
    tiers = [
        {"up_to": TERMS.first_units, "unit_price": TERMS.first_price},
        {"up_to": None, "unit_price": TERMS.later_price},
    ]
    plan = {
        "id": "pro",
        "currency": "USD",
        "fees": [{"id": "base", "amount": TERMS.fee, "timing": "arrears"}],
        "charges": [{"id": "use", "meter": "units", "price": {"model": "graduated", "tiers": tiers}}],
        "entitlements": [{"feature": "api", "meter": "sizes", "limit": 100}],  # so that every refresh reads a summary
    }
    alert = {"meter": "units", "threshold": TERMS.alert_threshold, "at_percent": TERMS.alert_percents}
    return {
        "settings": {"dunning": {"retry_days": [1, 2]}, "email": {"from": "billing@example.com"}},
        "meters": [
            {"id": "units", "event": "call", "aggregation": "sum"},
            {"id": "sizes", "event": "call", "aggregation": "unique_count"},
            {
                "id": "traced",
                "event": "call",
                "aggregation": "sum",
                "group_by": ["trace"],
            },  # it fills a head's counters
        ],
        "credits": [
            {"id": id, "customer": id, "amount": TERMS.prepaid, "currency": "USD", "paid": True} for id in _CUSTOMERS
        ],
        "plans": [plan],
        "customers": [_customer(id) for id in (*_CUSTOMERS, *_CROWD)],
        "subscriptions": [
            {"id": id, "customer": id, "plan": "pro", "start": _JANUARY, "end": _MARCH} for id in _CUSTOMERS
        ],
        "alerts": [{"id": f"{id}-budget", "customer": id, **alert} for id in (*_CUSTOMERS, *_CROWD)],
    }


class _Run:
    def __init__(self, runtime: LocalRuntime, seed: int) -> None:
        assert runtime.stripe is not None
        assert isinstance(runtime.clock, ManualClock)
        self._clock = runtime.clock
        self._runtime, self._stripe, self._random = runtime, runtime.stripe, Random(seed)
        self.faults = Faults(self._random, runtime.clock)
        self._delivery = UnreliableDelivery(runtime, self._stripe, self.faults, self._random)
        self.webhooks: list[Document] = []
        self._sent: list[Document] = []
        self._acknowledged: list[Acknowledged] = []
        self._last_of_the_crowd: list[Document] = []
        self._voided: set[str] = set()
        self._has_alias = False

    def suffer(self, endpoint: str) -> None:
        random, bursts = self._random, _BURSTS_A_MONTH * len(TERMS.periods)
        meter_at, alias_at = random.randrange(bursts), random.randrange(bursts)
        outage_in = random.randrange(len(TERMS.periods))
        self._stripe.hook = self.faults.at_stripe
        with self._runtime.intercept(self.faults.at_aws):
            self._post("/v1/webhook_endpoints", {"url": endpoint})
            self._post("/v1/apply", _configuration())
            for month, period in enumerate(TERMS.periods):
                start, end = map(datetime.fromisoformat, period)
                days = sorted(random.sample(range(2, 22), _BURSTS_A_MONTH))
                for burst, day in enumerate(days, month * _BURSTS_A_MONTH):
                    self._clock.set(start + timedelta(days=day, hours=12))
                    self._send_from_the_crowd()
                    self._delivery.deliver()
                    self._send_burst(start)
                    self._send_from_the_crowd()
                    self._reshard()
                    self._void_one(start)
                    self._reconfigure(meter=burst == meter_at, alias=burst == alias_at)
                    self._tick()
                self._tick(end - timedelta(days=2))
                self._close(end, outage=month == outage_in)

    def settle(self) -> list[str]:
        """Returns what still went wrong once the faults had stopped."""
        self.faults.active, earlier = False, len(self._runtime.failures)
        self._tick()
        self._runtime.advance(self._clock.now() + timedelta(days=2))
        self._tick()
        failures = [f"settled: {each}" for each in self._runtime.failures[earlier:]]
        if (counted := self._runtime.backend.watermarks.counted_through()) != self._clock.now():
            failures.append(f"settled: the stream is counted only through {counted}")
        return failures if self._delivery.idle else [*failures, "settled: a batch still fails"]

    def evidence(self) -> Evidence:
        def get(path: str, query: Mapping[str, str]) -> Document:
            return dict(self._runtime.http.get(path, params=query).raise_for_status().json())

        invoices = self._stripe.account.invoices
        copied = {id: copy.metadata["meterwell_invoice"] for id, copy in invoices.items() if copy.status != "draft"}
        charges = [(copied[charge.invoice], charge.amount) for charge in self._stripe.charges]
        delivered = self._runtime.notifications()
        copies = list(copied.values())
        told = self.webhooks, self._runtime.emails()
        return Evidence(
            TERMS, _CUSTOMERS, self._acknowledged, get, copies, charges, delivered, *told, self._voided, _CROWD
        )

    def _post(self, path: str, body: object) -> None:
        """Sends it again after a server's error, as a client must."""
        for _ in range(_MOST_TRIES):
            response = self._runtime.http.post(path, json=body)
            if response.status_code < 500:
                break
        if not response.is_success:
            raise RuntimeError(f"{path} answered {response.status_code}: {response.text}")

    def _send_burst(self, period_start: datetime) -> None:
        """New events, some of them late for their invoice, and a few that were sent before."""
        random, now = self._random, self._clock.now()
        fresh: list[Document] = []
        for serial in range(len(self._sent), len(self._sent) + random.randint(5, 9)):
            age = timedelta(minutes=random.choice((0, 90, 90, random.randrange(25 * 24 * 60))))
            time = max(now - age, datetime.fromisoformat(_JANUARY))
            name, quantity = random.choice((*_CUSTOMERS, *_CUSTOMERS, _ALIAS)), random.randint(1, 9)
            id, stamp = f"e{serial}", f"{time:%Y-%m-%dT%H:%M:%SZ}"
            fresh.append({"id": id, "customer": name, "type": "call", "time": stamp, "quantity": quantity})
            prompt = time >= period_start and (name != _ALIAS or self._has_alias)
            self._acknowledged.append(Acknowledged(_ALIASED if name == _ALIAS else name, id, stamp, quantity, prompt))
        recent = [each for each in self._sent if now - datetime.fromisoformat(each["time"]) < timedelta(days=34)]
        self._post("/v1/events", fresh + [each for each in recent if self.faults.strikes(0.08, "resend", each["id"])])
        self._sent += fresh

    def _send_from_the_crowd(self) -> None:
        """Current usage, most of it the first few's, long enough to fill their heads, and with some sent twice."""
        random, stamp = self._random, f"{self._clock.now():%Y-%m-%dT%H:%M:%SZ}"
        names = random.choices(_CROWD, [1 / rank**1.5 for rank in range(1, len(_CROWD) + 1)], k=_CROWD_EVENTS)
        again = [each for each in self._last_of_the_crowd if self.faults.strikes(0.08, "resend", each["id"])]
        self._last_of_the_crowd = []
        for name in names:
            id, quantity = f"c{len(self._acknowledged)}", random.randint(1, 3)
            event = {"id": id, "customer": name, "type": "call", "time": stamp, "quantity": quantity}
            self._last_of_the_crowd.append(event | {"properties": {"trace": random.randbytes(24).hex()}})
            self._acknowledged.append(Acknowledged(name, id, stamp, quantity, prompt=True))
        self._post("/v1/events", self._last_of_the_crowd + again)

    def _reshard(self) -> None:
        """Runs while the last burst is still on the shards that close."""
        shards = len(open_shards(self._runtime))
        if self.faults.strikes(0.4, "shard split", f"of {shards}"):
            split(self._runtime, self._random.randrange(shards))
        if shards > 1 and self.faults.strikes(0.4, "shards merged", f"of {shards}"):
            merge(self._runtime, self._random.randrange(shards - 1))

    def _void_one(self, period_start: datetime) -> None:
        """An event of the open period, which may still be on the stream."""
        start = f"{period_start:%Y-%m-%d}"
        if choices := [each for each in self._sent if each["time"] >= start and each["customer"] != _ALIAS]:
            event = self._random.choice(choices)
            if self.faults.strikes(0.4, "void", event["id"]):
                correction = {"id": f"void-{event['id']}", "reason": "Sent in error", "void": [event["id"]]}
                self._post(f"/v1/customers/{event['customer']}/corrections", correction)
                self._voided.add(event["id"])

    def _reconfigure(self, *, meter: bool, alias: bool) -> None:
        """Runs while the last burst is still on the stream."""
        if meter:
            self.faults.note("meter added", "calls")
            self._post("/v1/apply", {"meters": [{"id": "calls", "event": "call", "aggregation": "count"}]})
        if alias:
            self.faults.note("alias added", _ALIAS)
            self._post("/v1/apply", {"customers": [_customer(_ALIASED) | {"aliases": [_ALIAS]}]})
            self._has_alias = True

    def _close(self, end: datetime, *, outage: bool) -> None:
        closing = end + timedelta(hours=1, minutes=1)
        self.faults.stripe_is_down = outage
        declined = [each for each in _CUSTOMERS if self.faults.strikes(0.4, "card declined", each)]
        for customer in declined:
            self._stripe.decline(customer)
        for wait in (timedelta(0), timedelta(minutes=10), timedelta(hours=7)):
            self._tick(closing + wait)
        self.faults.stripe_is_down = False
        for customer in declined:
            self._stripe.accept(customer)
        self._tick(closing + timedelta(days=1))
        self._runtime.advance()  # the hourly and daily schedules

    def _tick(self, at: datetime | None = None) -> None:
        if at:
            self._clock.set(at)
        with suppress(InvocationFailed):  # the next sweep finds the same work
            self._runtime.invoke("sweep", {"job": SWEEP_DUE.name})
        self._delivery.deliver()
