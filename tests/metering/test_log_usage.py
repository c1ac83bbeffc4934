from meterwell.catalog.meters import Meter
from meterwell.stores.metering.heads import Sequences
from tests.driver import FEBRUARY, JANUARY, at, configuration, event


def test_the_log_gives_usage_as_it_stands_and_as_it_stood(system):
    system.apply(configuration())
    system.send(event(1, 3, "2025-12-31T00:00:00Z"), event(2, 5, "2026-01-16T12:00:00Z"))
    backend = system.runtime.backend
    then = Sequences.of(backend.heads.between("acme"))
    system.send(event(3, 7, "2026-01-16T12:00:00Z"), event(4, 7, "2026-01-17T00:00:00Z"))

    def measured(aggregation, sequences):
        meter = Meter(id="calls", event="call", aggregation=aggregation)
        return backend.log_usage("acme", sequences).measure(meter, at(JANUARY), at(FEBRUARY))[()]

    assert (measured("sum", then), measured("sum", None)) == (5, 19)
    assert (measured("time_weighted", then), measured("time_weighted", None)) == (4, 5)
    hours = backend.log_usage("acme").by_hour(at(JANUARY), at(FEBRUARY))
    assert [[each.id for each in events] for _, events in hours] == [["2", "3"], ["4"]]
