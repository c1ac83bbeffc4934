"""Numbers a customer's notifications in the transaction that causes them, and so in the order of its commits.

sequence#CUSTOMER  -  the latest numbers, by notification

The number goes on all the transaction's due work whose subject ends with the notification's id: the outbox item, and an
alert's copies for the customer. It is an attribute, and not in the document, which an earlier release can thus still
read.
"""

from collections.abc import Sequence
from datetime import datetime

from botocore.exceptions import ClientError

from meterwell.base.clock import Clock
from meterwell.base.errors import Conflict
from meterwell.base.instants import to_micros
from meterwell.base.records import Record
from meterwell.stores.aws.due_work import announced_in, scheduled_by
from meterwell.stores.aws.items import Item, key, number, pack, unpack
from meterwell.stores.aws.retries import attempts
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import Table, Write, at_edition, cancellation_codes, commit

_REMEMBERED = 16  # so that the item stays within one write unit


class _Numbers(Record):
    given: dict[str, int] = {}

    @property
    def last(self) -> int:
        return max(self.given.values(), default=0)

    def including(self, id: str, now: datetime) -> "_Numbers":
        """A cause that is announced again keeps its number.

        No number is below the time in milliseconds, so that they go on rising after a restore from a backup.
        """
        if id in self.given:
            return self
        kept = dict(list(self.given.items())[1 - _REMEMBERED :])
        return _Numbers(given=kept | {id: max(self.last + 1, to_micros(now) // 1000)})


def commit_numbered(books: Table, clock: Clock, writes: Sequence[Write]) -> None:
    """Takes one read and one more action for each customer. Losing a race for a number alone is no Conflict."""
    for _ in attempts(clock):
        try:
            return commit(books.client, _numbered(books, writes, clock.now()))
        except Conflict as conflict:
            lost, cause = conflict, conflict.__cause__
            if not isinstance(cause, ClientError) or set(cancellation_codes(cause)[: len(writes)]) != {"None"}:
                raise
    raise lost


def sequence_place(books: Table, customer: str) -> Place:
    return books.place(_key(customer))


def _numbered(books: Table, writes: Sequence[Write], now: datetime) -> list[Write]:
    announced = announced_in(writes)
    before = {customer: _read(books, customer) for customer in dict.fromkeys(job.customer for job in announced)}
    after, given, result = dict(before), {}, []
    for each in announced:
        after[each.customer] = after[each.customer].including(each.subject, now)
        given[each.subject] = after[each.customer].given[each.subject]
    for write in writes:
        job = scheduled_by(write)
        sequence = given.get(job.subject.rpartition(" ")[2]) if job else None
        result.append(books.put(write["Put"]["Item"] | {"sequence": number(sequence)}) if sequence else write)
    for customer, numbers in after.items():
        item = pack(_key(customer), numbers, edition=number(numbers.last))
        result.append(books.put(item, **at_edition(before[customer].last)))
    return result


def _read(books: Table, customer: str) -> _Numbers:
    item = books.get(_key(customer))
    return unpack(item, _Numbers) if item else _Numbers()


def _key(customer: str) -> Item:
    return key(f"sequence#{customer}")
