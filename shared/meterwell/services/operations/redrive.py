"""Replays what was set aside. Each request does a share, and says where the next one starts.

A run visits each object once, in the order of their keys, and takes no more dead letters than it first counted. So it
ends, whatever fails again.
"""

import base64
import hmac
from contextlib import suppress

from meterwell.base.errors import BadInput, NotAllowed, UnreadableFormat
from meterwell.base.records import Record
from meterwell.operations.redrive import Discarded, RedrivePage
from meterwell.services.operations.redrive_budget import RedriveBudget
from meterwell.services.operations.redrive_messages import (
    dead_letters_left,
    list_dead_letters,
    replay_dead_letters,
    replay_message,
)
from meterwell.services.operations.redrive_records import RecordPosition, list_object, replay_object
from meterwell.stores.aws.queues import QUEUES
from meterwell.stores.backend import BaseStores, MeteringStores, RecoveryStores
from meterwell.stores.metering.set_aside import BATCHES, MESSAGES, WAITING, read_contents

_RECOUNT = "recount"
_STAGES = (*WAITING, *QUEUES, _RECOUNT)


class _Position(Record):
    dry_run: bool
    stage: str = _STAGES[0]
    name: str = ""
    """The last object that was begun."""
    place: RecordPosition | None = None
    """Where to go on in that object, if it is unfinished."""
    letters: int | None = None
    """How many more to take from the stage's dead-letter queue."""


def redrive(stores: RecoveryStores, cursor: str | None, *, dry_run: bool) -> RedrivePage:
    budget = RedriveBudget(stores)
    position: _Position | None = _read(stores, cursor, dry_run) if cursor else _Position(dry_run=dry_run)
    while position:
        position = _step(budget, position) or _next_stage(position)
        if not budget.has_room():
            break
    return budget.report(_signed(stores, position.model_dump_json().encode()) if position else None)


def discard(stores: MeteringStores, id: str) -> Discarded:
    if id.startswith(BATCHES) and (body := stores.set_aside.read(id)):
        with suppress(UnreadableFormat):
            read_contents(id, body)
            raise NotAllowed("that batch may hold usage that was never counted; redrive it, and discard what stays")
    if moved_to := stores.set_aside.discard(id):
        return Discarded(id=id, moved_to=moved_to)
    cause = "a dead letter must be redriven" if id.partition("/")[0] in QUEUES else "`redrive --dry-run` lists them"
    raise BadInput.at("id", f"no object is set aside as {id!r}; {cause}")


def _step(budget: RedriveBudget, at: _Position) -> _Position | None:
    """None when the stage is finished."""
    if at.stage in WAITING:
        return _next_object(budget, at)
    if at.stage == _RECOUNT:
        budget.items += () if at.dry_run else dead_letters_left(budget.stores)
        return None
    if at.dry_run:
        list_dead_letters(budget, at.stage)
        return None
    left = replay_dead_letters(budget, at.stage, at.letters)
    return at.but(letters=left) if left else None


def _next_object(budget: RedriveBudget, at: _Position) -> _Position | None:
    store, place = budget.stores.set_aside, None
    if (name := at.name if at.place else store.first_after(at.stage, at.name)) is None:
        return None
    if (body := store.read(name)) is None:
        pass  # another redrive has finished it
    elif at.stage == MESSAGES:
        replay_message(budget, name, body, dry_run=at.dry_run)
    elif at.dry_run:
        list_object(budget, name, body)
    else:
        place = replay_object(budget, name, body, at.place or RecordPosition(0, 0))
    return at.but(name=name, place=place)


def _next_stage(at: _Position) -> _Position | None:
    following = _STAGES[_STAGES.index(at.stage) + 1 :]
    return _Position(dry_run=at.dry_run, stage=following[0]) if following else None


def _signed(stores: BaseStores, position: bytes) -> str:
    """An object is removed on a cursor's word that its earlier part was counted, so the word must be ours."""
    signature = hmac.digest(stores.signing_key.read(), b"redrive\0" + position, "sha256")
    return base64.urlsafe_b64encode(signature + position).decode()


def _read(stores: BaseStores, cursor: str, dry_run: bool) -> _Position:
    try:
        document = base64.urlsafe_b64decode(cursor)[32:]
        position = _Position.model_validate_json(document)
    except ValueError:
        position = None
    if position and position.dry_run == dry_run and hmac.compare_digest(_signed(stores, document), cursor):
        return position
    raise BadInput.at("cursor", "must be the `next` of an earlier answer with the same `dry_run`")
