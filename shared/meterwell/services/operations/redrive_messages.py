"""Sends dead letters back to their queues. A job only tells a worker where to look, so one sent twice does no harm."""

from meterwell.base.errors import UnreadableFormat
from meterwell.operations.redrive import RedriveItem
from meterwell.services.operations.redrive_budget import ITEMS_PER_REQUEST, RedriveBudget
from meterwell.stores.aws.queues import Job
from meterwell.stores.backend import OperationsStores
from meterwell.stores.metering.set_aside import MESSAGES, read_contents
from meterwell.stores.operations.dead_letters import DeadLetter


def replay_dead_letters(budget: RedriveBudget, queue: str, left: int | None) -> int:
    """Replay a few of the `left` that this run may still take, and return how many it may take after them."""
    stores = budget.stores
    left = stores.dead_letters.depth(queue).visible if left is None else left
    letters = stores.dead_letters.take(queue, left) if left else []
    jobs, items = [], []
    for letter in letters:
        job, item = _read(queue, letter)
        if job:
            jobs.append(job)
            items.append(item.but(outcome="replayed"))
        else:
            name = stores.set_aside.keep(letter.body.encode(), item.reason, stores.clock.now(), MESSAGES)
            items.append(item.but(id=name, source="message"))
    stores.queues.send(jobs)
    stores.dead_letters.remove(queue, letters)
    budget.items += items
    return left - len(letters) if letters else 0


def list_dead_letters(budget: RedriveBudget, queue: str) -> None:
    """SQS shows a message only by hiding it, so this takes one request's worth and puts them back."""
    store = budget.stores.dead_letters
    depth, letters = store.depth(queue), list[DeadLetter]()
    wanted = min(depth.visible, ITEMS_PER_REQUEST)
    while len(letters) < wanted and budget.in_time() and (more := store.take(queue, wanted - len(letters))):
        letters += more
    store.put_back(queue, letters)
    budget.items += [_read(queue, letter)[1] for letter in letters]
    if (others := sum(depth) - len(letters)) > 0:
        budget.items.append(_several(queue, others))


def dead_letters_left(stores: OperationsStores) -> list[RedriveItem]:
    why = "they came since, another redrive holds them, or SQS's count lags; redrive again in a minute"
    counts = stores.backlog.dead_letters()
    return [_several(queue, count).but(outcome="kept", obstacle=why) for queue, count in counts.items() if count]


def replay_message(budget: RedriveBudget, name: str, body: bytes, *, dry_run: bool) -> None:
    """A letter that an earlier redrive could not read. A later release may."""
    item = RedriveItem(id=name, source="message", outcome="kept", holds="a message", reason="it was a dead letter")
    try:
        contents = read_contents(name, body)
        item = item.but(reason=contents.reason)
        job = Job.read(contents.records[0].data.decode(errors="replace"))
    except UnreadableFormat as error:
        budget.items.append(item.but(obstacle=str(error)))
        return
    if not dry_run:
        budget.stores.queues.send([job])
        budget.stores.set_aside.remove(name)
    budget.items.append(item.but(outcome="waiting" if dry_run else "replayed", holds=_described(job)))


def _read(queue: str, letter: DeadLetter) -> tuple[Job | None, RedriveItem]:
    item = _several(queue, 1).but(id=f"{queue}/{letter.id}")
    try:
        job = Job.read(letter.body)
    except UnreadableFormat as error:
        return None, item.but(outcome="kept", obstacle=str(error))
    return job, item.but(holds=_described(job))


def _several(queue: str, count: int) -> RedriveItem:
    holds = "a message" if count == 1 else f"{count:,} messages"
    reason = f"it failed every try, and the cause is in the log of `{queue}`"
    return RedriveItem(id=f"{queue}/", source="dead_letter", outcome="waiting", holds=holds, reason=reason)


def _described(job: Job) -> str:
    return " ".join(filter(None, ("job", job.kind, job.customer, job.subject)))[:600]
