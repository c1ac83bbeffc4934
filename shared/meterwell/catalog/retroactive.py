"""A retroactive apply: which plans and meters it corrects, whom that reaches, and when it cannot mean anything."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

from meterwell.base.errors import Fault
from meterwell.base.instants import FOREVER, TICK, format_instant
from meterwell.catalog.calendar import billing_calendar
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.consistency import override_faults, plan_faults
from meterwell.catalog.differences import difference
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import C, Catalog, MeterVersion, PlanVersion, Version

RowKey = tuple[str, str]
"""A section and an id."""


def rows_to_correct(configuration: Configuration, catalog: Catalog, since: datetime) -> tuple[set[RowKey], list[str]]:
    """Those that the configuration edits or, if it edits none, that were edited last. Also a note for each other one.

    A file usually holds every plan. The rest keep their history, or a fair price rise would reach into the past.
    """
    histories: dict[RowKey, Sequence[MeterVersion | PlanVersion]] = {}
    edited = set[RowKey]()
    for section, rows, versions in (
        ("meters", configuration.meters, catalog.meter_versions),
        ("plans", configuration.plans, catalog.plan_versions),
    ):
        for row in rows:
            history = histories[section, row.id] = versions(row.id)
            if not history or difference(section, row.id, history[-1], history[-1].but(**dict(row))):
                edited.add((section, row.id))
    last_edits = {key: _last_edit(history) for key, history in histories.items() if history}
    newest = max(last_edits.values(), default=0)
    chosen = edited or {key for key, revision in last_edits.items() if revision == newest}
    behind = {key for key, history in histories.items() if len(holding_since(history, since)) > 1}
    notes = [
        f"{section}[{id}] is not part of this edit, so its earlier versions still hold for their periods; "
        "to correct it too, apply it retroactively by itself"
        for section, id in sorted(behind - chosen)
    ]
    corrected = {key for key in chosen if histories[key] and (key in edited or key in behind)}
    if not corrected:
        notes.append(f"no plan or meter needs correcting from {format_instant(since)}")
    return corrected, notes


def _last_edit(history: Sequence[Version]) -> int:
    """A version that only carries the one before into the past is no edit."""
    pairs = zip([None, *history], history, strict=False)
    return max(each.revision for before, each in pairs if difference("", "", before, each))


def holding_since(history: Sequence[C], since: datetime) -> Sequence[C]:
    """The versions that a period which begins at or after an instant may be billed on."""
    whole = (
        n for n, each in enumerate(history) if each.created_at < since or (each.retroactive_from or FOREVER) <= since
    )
    return history[max(whole, default=0) :]


def corrections_of(agreement: Agreement, catalog: Catalog) -> list[MeterVersion | PlanVersion]:
    """The retroactive versions of whatever prices a subscription, each id's oldest first."""
    plans = [
        phase.overrides.applied_to(each) if phase.overrides else each
        for phase in agreement.phases()
        for each in catalog.plan_versions(phase.plan)
    ]
    meters = [
        each for id in sorted({id for plan in plans for id in plan.meters}) for each in catalog.meter_versions(id)
    ]
    versions: list[MeterVersion | PlanVersion] = [*plans, *meters]
    return list({(each.label, each.version): each for each in versions if each.retroactive_from}.values())


def latest_corrections(agreement: Agreement, catalog: Catalog) -> dict[str, int]:
    """What an invoice records, so that the next one can tell which corrections are new."""
    return {each.label: each.version for each in corrections_of(agreement, catalog)}


def corrections_after(
    known: Mapping[str, int], agreement: Agreement, catalog: Catalog
) -> list[MeterVersion | PlanVersion]:
    return [each for each in corrections_of(agreement, catalog) if each.version > known.get(each.label, 0)]


def mismatch_faults(plans: Iterable[str], corrected: set[RowKey], catalog: Catalog, since: datetime) -> Iterator[Fault]:
    """A corrected plan meets its meters' older versions, and a corrected meter its plans'. Each pair must fit."""
    for plan in (each for id in plans for each in holding_since(catalog.plan_versions(id), since)):
        place = f"plans[{plan.id}]"
        for id in sorted(plan.meters):
            if not corrected & {("plans", plan.id), ("meters", id)}:
                continue
            for meter in holding_since(catalog.meter_versions(id), since):
                pair = f"version {plan.version} of the plan would meet version {meter.version} of meter {id!r}"
                for where, cause in sorted(_faults_with(place, plan, meter, catalog)):
                    yield Fault(where, f"in the past, {pair}, where {cause}; correct both, or from a later time")


def _faults_with(place: str, plan: PlanVersion, meter: MeterVersion, catalog: Catalog) -> set[Fault]:
    """Those of the charges that bill the meter."""
    pinned = Catalog(lambda id: [meter] if id == meter.id else catalog.meter_versions(id))
    places = tuple(f"{place}.charges[{each.id}]" for each in plan.charges if each.meter == meter.id)
    return {each for each in plan_faults(place, plan, pinned) if each.place.startswith(places)}


def past_override_faults(profile: Profile, before: Catalog, after: Catalog, since: datetime) -> Iterator[Fault]:
    """A correction that an override does not fit would put the customer on the list price for the past."""
    for agreement in profile.subscriptions:
        for phase in agreement.phases():
            if not (phase.overrides and before.plan_versions(phase.plan)):
                continue
            cycle = billing_calendar(agreement, phase, before.latest_plan(phase.plan)).cycle(since - TICK)
            first = phase.start if phase.start >= since else cycle.end
            place, overrides = f"subscriptions[{agreement.id}].overrides", phase.overrides
            starts = [first, *(each.created_at + TICK for each in before.plan_versions(phase.plan))]
            for start in (each for each in starts if first <= each < (phase.end or FOREVER)):
                old, new = (
                    set(override_faults(place, overrides, each.plan(phase.plan, start, phase.revision), each))
                    for each in (before, after)
                )
                for where, cause in sorted(new - old):
                    yield Fault(where, f"after this correction, {cause}; first backdate a change of its overrides")


def recount_notes(meters: Iterable[MeterVersion], before: Catalog) -> Iterator[str]:
    for meter in meters:
        if meter.retroactive_from and any(
            each.key != meter.key for each in holding_since(before.meter_versions(meter.id), meter.retroactive_from)
        ):
            carried = "and the units of a void by quantity come off the new count"
            dropped = "but a void by quantity cannot come off the new count, and is reported as `correction.dropped`"
            again = f"meters[{meter.id}] counts the past again from its events: voided events stay voided"
            yield f"{again}, {carried if meter.additive else dropped}"
