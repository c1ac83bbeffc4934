"""Finds all the faults of a configuration at once: in its rows, in what they name, and between them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from itertools import islice

from meterwell.base.errors import MORE_FAULTS, BadInput, Fault
from meterwell.base.instants import EPOCH
from meterwell.base.spelling import suggestion
from meterwell.base.validation import TooManyFaults, validated
from meterwell.catalog.configuration import LISTS, Configuration
from meterwell.catalog.profiles import Profile
from meterwell.catalog.raw_document import RawDocument, Reference, Row
from meterwell.catalog.revision import Revision, StoredConfiguration

MAX_SUGGESTIONS = 50
"""Each is a search through a section's ids."""

Key = tuple[str, str | None]
"""A section and an id."""


@dataclass(frozen=True)
class StoredCatalog:
    """What a configuration is applied to. By default, nothing."""

    now: datetime = EPOCH
    existing: Callable[[Configuration], StoredConfiguration] = lambda _: StoredConfiguration()
    found: Callable[[str, set[str]], Iterable[str]] = lambda _section, _ids: ()
    """Those of some ids that a section holds."""
    ids: Callable[[str], Iterable[str]] = lambda _: ()
    """A section's ids, to suggest from."""


def read_configuration(document: object) -> Configuration:
    """For a configuration that must stand alone, as in a simulation. Raises BadInput with every fault."""
    with reporting_all_faults(document, StoredCatalog()):
        configuration = validated(Configuration, document)
        Revision(configuration, StoredConfiguration(), 1, EPOCH)
    return configuration


@contextmanager
def reporting_all_faults(document: object, surroundings: StoredCatalog) -> Iterator[None]:
    """If the block refuses a document, add the faults that it did not get far enough to see."""
    try:
        yield
    except BadInput as error:
        if not isinstance(document, dict) or isinstance(error, TooManyFaults) or MORE_FAULTS in error.faults:
            raise
        draft = RawDocument(document)
        unknown = _unknown(draft, surroundings)
        worded = dict(_reference_faults(draft, unknown, surroundings))
        faults = [
            *error.faults,
            *_repeats(draft, error.faults),
            *map(Fault._make, worded.items()),
            *_faults_between(draft, unknown, surroundings),
        ]
        better = (Fault(place, worded[place] if _is_miss(worded, place, cause) else cause) for place, cause in faults)
        raise BadInput(dict.fromkeys(better)) from None


def _is_miss(worded: dict[str, str], place: str, cause: str) -> bool:
    return place in worded and worded[place].startswith(cause)


def _unknown(draft: RawDocument, surroundings: StoredCatalog) -> list[Reference]:
    known = {(row.section, row.id) for row in draft.rows}
    outside = [each for row in draft.rows for each in row.references if (each.section, each.id) not in known]
    for section in {each.section for each in outside}:
        ids = {each.id for each in outside if each.section == section}
        known |= {(section, id) for id in surroundings.found(section, ids)}
    return [each for each in outside if (each.section, each.id) not in known]


def _reference_faults(draft: RawDocument, unknown: list[Reference], surroundings: StoredCatalog) -> Iterator[Fault]:
    @cache
    def ids(section: str) -> list[str]:
        return [*surroundings.ids(section), *(row.id for row in draft.rows if row.section == section and row.id)]

    certain = [each for each in unknown if each.section not in draft.obscured]
    distinct = dict.fromkeys((section, id) for _, section, id in certain)
    hints = {(section, id): suggestion(id, ids(section)) for section, id in islice(distinct, MAX_SUGGESTIONS)}
    for place, section, id in certain:
        yield Fault(place, f"there is no {section.removesuffix('s')} {id!r}{hints.get((section, id), '')}")


def _repeated(draft: RawDocument) -> list[Key]:
    return [key for key, count in Counter((row.section, row.id) for row in draft.rows if row.id).items() if count > 1]


def _repeats(draft: RawDocument, found: Iterable[Fault]) -> Iterator[Fault]:
    """A section reports these itself, but only once all its rows can be read."""
    reported = {fault.place for fault in found}
    for section, id in _repeated(draft):
        if section not in reported:
            yield Fault(section, f"the id {id!r} is used more than once")


def _faults_between(draft: RawDocument, unknown: list[Reference], surroundings: StoredCatalog) -> Iterable[Fault]:
    """Checks the rows that can be read. One that rests on an unreadable row is left out, as its faults may be false."""
    doubtful: set[Key] = {(row.section, row.id) for row in draft.rows if row.record is None}
    doubtful |= {*_repeated(draft), *((section, id) for _, section, id in unknown if section in draft.obscured)}
    while resting := {(row.section, row.id) for row in draft.rows if _rests_on(row, doubtful)} - doubtful:
        doubtful |= resting
    sound = [row for row in draft.rows if (row.section, row.id) not in doubtful]
    sections = {name: tuple(row.record for row in sound if row.section == name) for name in LISTS}
    configuration = Configuration(**sections)
    try:
        Revision(configuration, _without(doubtful, surroundings.existing(configuration)), 0, surroundings.now)
    except BadInput as error:
        return error.faults
    return ()


def _rests_on(row: Row, doubtful: set[Key]) -> bool:
    return any((each.section, each.id) in doubtful for each in row.references)


def _without(doubtful: set[Key], existing: StoredConfiguration) -> StoredConfiguration:
    """A stored row that the document means to replace must not be held against the others."""

    def pruned(profile: Profile) -> Profile:
        kept = (
            each
            for each in profile.subscriptions
            if doubtful.isdisjoint([("subscriptions", each.id), *(("plans", phase.plan) for phase in each.phases())])
        )
        return profile.but(subscriptions=tuple(kept))

    return replace(
        existing,
        profiles={id: pruned(profile) for id, profile in existing.profiles.items()},
        all_plans=lambda: (plan for plan in existing.all_plans() if ("plans", plan.id) not in doubtful),
        sensitive_profiles=lambda: map(pruned, existing.sensitive_profiles()),
    )
