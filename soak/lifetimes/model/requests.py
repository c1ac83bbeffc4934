"""The instant that a request's `when` means."""

from datetime import datetime

from soak.lifetimes.model.calendars import TICK, instant
from soak.lifetimes.model.facts import Document
from soak.lifetimes.model.periods import commitment_terms, fee_terms, timeline
from soak.lifetimes.model.subscriptions import Subscription
from soak.lifetimes.model.usage import last_volumes


def requested_instant(subscription: Subscription, step: Document) -> datetime:
    now = instant(step["at"])
    ends = [subscription.calendar(now).bounds(now)[1]]
    if step["when"] == "term_end":
        line = timeline(subscription, (), now + TICK)
        terms = [*commitment_terms(line), *fee_terms(line)]
        ends += [term.end for term in terms if term.parts[-1].end > now]
        ends += [volume.end for volume in last_volumes(line)]
    return max(ends)
