"""One customer with alerts. The first 100 calls cost 1 each and the rest 0.80."""

import json
from datetime import timedelta
from itertools import count

from tests.driver import JANUARY, PLAN, event

CALLS = {"id": "calls", "meter": "calls", "threshold": 1000, "at_percent": [100]}


class Watched:
    def __init__(self, system, id, alerts, plan=None, charge=None, start=JANUARY, credit=None):
        self.system, self.runtime, self.backend, self.id = system, system.runtime, system.runtime.backend, id
        self._events = count()
        charges = [PLAN["charges"][0] | {"name": "API calls"} | (charge or {})]
        self.plan = PLAN | {"id": id, "charges": charges} | (plan or {})
        credits = [{"id": id, "customer": id, "amount": credit, "currency": "USD"}] if credit else []
        system.apply(
            {
                "plans": [self.plan],
                "customers": [{"id": id, "name": "Acme"}],
                "subscriptions": [{"id": id, "customer": id, "plan": id, "start": start}],
                "credits": credits,
            }
            | self.document(*alerts)
        )

    def document(self, *alerts):
        return {"alerts": [each | {"id": f"{self.id}-{each['id']}", "customer": self.id} for each in alerts]}

    def use(self, quantity):
        self.system.send(event(next(self._events), quantity, self.runtime.clock.now().isoformat(), self.id))

    def alerts(self):
        return [each for each in self.system.notifications("alert.triggered") if each["customer"] == self.id]

    def fired(self, *fields):
        return [tuple(each["data"][name] for name in fields) for each in self.alerts()]

    def add(self, channel, address, confirm=True):
        added = self.system.post(f"/v1/customers/{self.id}/addresses", {"channel": channel, "address": address})
        self.runtime.drain()
        if confirm:
            self.runtime.inboxes.confirm(added["address"])
        return added

    def statuses(self):
        return [each["status"] for each in self.system.get(f"/v1/customers/{self.id}/addresses")["data"]]

    def inbox(self, address):
        return [each["message"] for each in self.runtime.inboxes.delivered(address)]

    def wait(self, **time):
        """Runs only the notify function's due work, since the hourly refresh of every customer would be slow."""
        self.runtime.clock.set(self.runtime.clock.now() + timedelta(**time))
        due = self.backend.work.due(self.runtime.clock.now(), 100)
        self.backend.queues.send([job for job, _ in due if job.kind in ("notify", "subscribe", "deliver")])
        self.runtime.drain()

    def delivery(self):
        """A payload for the notify function, with this customer's one waiting delivery."""
        due = self.backend.work.due(self.runtime.clock.now() + timedelta(hours=1), 100)
        (job,) = (job for job, _ in due if (job.kind, job.customer) == ("deliver", self.id))
        return {"Records": [{"messageId": "1", "body": json.dumps(job.model_dump())}]}
