"""A meter's formulas at work on an event."""

from collections.abc import Mapping

from meterwell.base.decimals import parse_quantity
from meterwell.base.formulas import FormulaFailed, compile_condition, compile_number, compile_text
from meterwell.catalog.meter_formulas import EVENT_NAMES, in_order
from meterwell.catalog.meters import Meter
from meterwell.metering.events import Event, new_event

DISTINCT = " expression"
"""The property that holds what a `unique_count` meter's expression gives. No meter can name it, for its space."""


class MeterFormulas:
    def __init__(self, meter: Meter) -> None:
        self._types = meter.events
        self._derive = [(name, compile_text(meter.derive[name], EVENT_NAMES)) for name in in_order(meter.derive)]
        self._filter = [(name, frozenset(allowed)) for name, allowed in meter.filter.items()]
        self._where = compile_condition(meter.where, EVENT_NAMES) if meter.where else None
        distinct, expression = meter.aggregation == "unique_count", meter.expression
        self._number = compile_number(expression, EVENT_NAMES) if expression and not distinct else None
        self._text = compile_text(expression, EVENT_NAMES) if expression and distinct else None
        self._derived_value = None if distinct or meter.value not in meter.derive else meter.value

    def applied(self, event: Event) -> Event | None:
        """The event with its derived properties and its value, or None if it is passed over. Raises FormulaFailed.

        An event that `filter` or `where` passes over is no failure, whatever else it lacks.
        """
        failed: Mapping[str, str] = {}
        if self._derive:
            event, failed = self._with_derived(event)
        for name, allowed in self._filter:
            if event.properties.get(name) not in allowed and name not in failed:
                return None
        key = "where"
        try:
            if self._where and not self._where(event):
                return None
            key = "expression"
            if not failed:
                return self._with_value(event)
        except FormulaFailed as error:
            failed = failed or {"": f"{key}: {error}"}
        raise FormulaFailed(next(iter(failed.values())))

    def _with_derived(self, event: Event) -> tuple[Event, dict[str, str]]:
        properties, failed = dict(event.properties), {}
        event = new_event((*event[:5], properties, "", ""))
        for name, formula in self._derive:
            try:
                properties[name] = formula(event)
                if name == self._derived_value:
                    _require_number(properties[name])
            except FormulaFailed as error:
                properties.pop(name, None)
                failed[name] = f"derive.{name}: {error}"
        return event, failed

    def _with_value(self, event: Event) -> Event:
        if self._number:
            id, customer, type, time, _, properties, _, _ = event
            return new_event((id, customer, type, time, self._number(event), properties, "", ""))
        return event._replace(properties={**event.properties, DISTINCT: self._text(event)}) if self._text else event

    def failure(self, event: Event) -> str | None:
        """Which formula cannot be worked out for it, and why."""
        try:
            if event.type in self._types and not event.adjusts:
                self.applied(event)
        except FormulaFailed as error:
            return str(error)
        return None

    def worked_out(self, event: Event) -> dict[str, str]:
        """The texts that the formulas give for an event that the meter takes."""
        applied = None if event.adjusts else self.applied(event)
        names = [*(name for name, _ in self._derive), *([DISTINCT] if self._text else [])]
        return {name.strip(): applied.properties[name] for name in names} if applied else {}


def _require_number(text: str) -> None:
    try:
        parse_quantity(text)
    except ValueError:
        raise FormulaFailed("it is the meter's `value`, and is not a number of at most 20 digits") from None
