"""Work that must happen. It is written in the transaction that causes it, and stays until a worker finishes it.

work#CUSTOMER  KIND#SUBJECT
"""

import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TypeVar

from meterwell.base.errors import Conflict
from meterwell.base.notifications import Notification, SequencedNotification
from meterwell.base.records import Record
from meterwell.stores.aws.due_index import Due, due_attributes, due_by
from meterwell.stores.aws.items import FORMAT, Item, checked, key, new_item, number, pack, text, unpack
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import Table, Write, attribute_equals

R = TypeVar("R", bound=Record)


@dataclass(frozen=True)
class Work:
    job: Job
    not_before: datetime
    _item: Item

    def payload(self, kind: type[R]) -> R:
        return unpack(self._item, kind)

    def sequenced(self, news: Notification) -> SequencedNotification:
        """The notification in its payload. What an earlier release wrote has no number, and comes before all else."""
        sequence = int(self._item.get("sequence", number(0))["N"])
        return SequencedNotification(**dict(news), sequence=sequence)


def notify_job(notification: Notification) -> Job:
    return Job(kind="notify", customer=notification.customer, subject=notification.id)


def scheduled_by(write: Write) -> Job | None:
    """The job, if the write is one that `schedule` made."""
    item = write.get("Put", {}).get("Item")
    return _job(item) if item and item["pk"]["S"].startswith("work#") else None


def announced_in(writes: Iterable[Write]) -> list[Job]:
    return [job for job in map(scheduled_by, writes) if job and job.kind == "notify"]


class DueWork:
    def __init__(self, books: Callable[[], Table], usage: Callable[[], Table], job_of: Callable[[Item], Job]) -> None:
        """A changed head in the usage table is due work too, and `job_of` says which."""
        self._books, self._usage, self._job_of = books, usage, job_of

    def place(self, job: Job) -> Place:
        return self._books().place(_key(job))

    def get(self, job: Job) -> Work | None:
        return _work(job, self._books().get(_key(job)))

    def schedule(self, job: Job, at: datetime, payload: Record | None = None) -> Write:
        """Replaces the same job. The new token stops a worker that is in the middle of it from finishing it."""
        attributes = _timing(job, at) | {"token": text(uuid.uuid4().hex)}
        return self._books().put(
            pack(_key(job), payload, **attributes) if payload else new_item(_key(job), **attributes)
        )

    def schedule_alone(self, job: Job, at: datetime) -> None:
        """At once, and in no transaction, so that it does not conflict with others who do the same."""
        if not self._books().attempt(self.schedule(job, at)):
            raise Conflict("a transaction was changing the same work")

    def schedule_once(self, job: Job, at: datetime) -> Write:
        """Like `schedule`, but a job that is already waiting keeps its time."""
        timing = _timing(job, at)
        kept = ", ".join(f"{name} = if_not_exists({name}, :{name})" for name in timing)
        values = timing | {"v": number(FORMAT), "token": text(uuid.uuid4().hex)}
        return self._books().update(
            _key(job),
            UpdateExpression=f"SET v = :v, #token = :token, {kept}",
            ExpressionAttributeNames={"#token": "token"},
            ExpressionAttributeValues={f":{name}": value for name, value in values.items()},
        )

    def announce(self, notification: Notification) -> Write:
        """The outbox: the notification is published if, and only if, the transaction commits.

        Committing it takes one action more, for the customer's sequence.
        """
        return self.schedule(notify_job(notification), notification.time, notification)

    def claim(self, work: Work, until: datetime) -> bool:
        """Keep other workers off it for a while. False if one has claimed or finished it since it was read."""
        table, unclaimed = self._books(), attribute_equals("not_before", work._item["not_before"])
        return table.attempt(table.put(work._item | _timing(work.job, until), **unclaimed))

    def settle(self, work: Work, again_at: datetime | None) -> None:
        """Finish the work or put it off, unless it was scheduled anew in the meantime."""
        table, same = self._books(), attribute_equals("token", work._item["token"])
        if again_at is None:
            table.attempt(table.delete(_key(work.job), **same))
        else:
            table.attempt(table.put(work._item | _timing(work.job, again_at), **same))

    def carry_on(self, work: Work, at: datetime, payload: Record) -> None:
        """Go on later with another payload, unless it was scheduled anew. The new token keeps `settle` off it."""
        table, same = self._books(), attribute_equals("token", work._item["token"])
        table.attempt(table.put(self.schedule(work.job, at, payload)["Put"]["Item"], **same))

    def due(self, now: datetime, limit_per_shard: int) -> Iterator[tuple[Job, Due]]:
        yield from self.scheduled(now, limit_per_shard)
        yield from self.changed_heads(now, limit_per_shard)

    def scheduled(self, by: datetime, limit_per_shard: int) -> Iterator[tuple[Job, Due]]:
        return ((_job(due.row), due) for due in due_by(self._books(), by, limit_per_shard))

    def changed_heads(self, by: datetime, limit_per_shard: int) -> Iterator[tuple[Job, Due]]:
        """Every customer with usage in the last hour has one, so the coming hour is long."""
        return ((self._job_of(due.row), due) for due in due_by(self._usage(), by, limit_per_shard))

    def next_due(self) -> datetime | None:
        return min((due.at for _, due in self.due(datetime.max.replace(tzinfo=UTC), 1)), default=None)


def _key(job: Job) -> Item:
    return key(f"work#{job.customer}", f"{job.kind}#{job.subject}")


def _job(item: Item) -> Job:
    kind, _, subject = item["sk"]["S"].partition("#")
    return Job(kind=kind, customer=item["pk"]["S"].removeprefix("work#"), subject=subject)


def _work(job: Job, item: Item | None) -> Work | None:
    return Work(job, datetime.fromisoformat(checked(item)["not_before"]["S"]), item) if item else None


def _timing(job: Job, at: datetime) -> Item:
    return {"not_before": text(at.isoformat()), **due_attributes(job.customer, at)}
