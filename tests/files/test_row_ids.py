"""Rows with no id are billed once each, however often their file is read."""

import pytest

from meterwell.base.instants import parse_instant

HEADER = "customer,type,time,quantity\n"
ONE, TWO = "acme,call,2026-01-25,1.5\n", "acme,call,2026-01-25,2\n"


@pytest.fixture
def ids(read):
    return lambda content, **options: [event.id for event in read(content, **options)]


def test_identical_rows_stay_apart_and_the_rule_never_changes(ids):
    assert ids(HEADER + ONE * 3) == [f"row-91e89bd270d304b4f3835bd06c6e840f-{count}" for count in (1, 2, 3)]


def test_sorting_or_extending_a_file_keeps_its_ids(ids):
    assert set(ids(HEADER + ONE + ONE + TWO)) < set(ids(HEADER + TWO + ONE + TWO + ONE))


def test_the_format_and_the_spelling_do_not_count(ids):
    line = '{"customer": "acme", "type": "call", "time": "2026-01-25T00:00:00Z", "quantity": 1.50}'
    assert ids(HEADER + ONE) == ids(line) == ids("Type;ID;Customer;Time;Quantity\ncall;;acme;25.1.2026;1,5")


def test_different_files_do_not_share_ids_by_position(ids):
    assert ids(HEADER + ONE) != ids(HEADER + TWO)


def test_a_source_keeps_equal_rows_of_two_files_apart(ids):
    assert ids(HEADER + ONE, source="east") == ids(HEADER + ONE, source="east") != ids(HEADER + ONE, source="west")


def test_rows_with_no_time_belong_to_their_file_and_not_to_their_arrival(ids, read):
    monday, tuesday = parse_instant("2026-01-05"), parse_instant("2026-01-06")
    text = "customer,type\nacme,call\n"
    assert read(text)[0].cause == "time is required"
    assert read(text, arrived=monday)[0].time == monday
    assert ids(text, arrived=monday) == ids(text, arrived=tuesday)
    assert not set(ids(text, arrived=monday)) & set(ids(text + "zeta,call\n", arrived=monday))


def test_a_propertys_trailing_zeros_which_a_spreadsheet_drops_do_not_count(ids):
    def with_cost(cost):
        return ids(f"customer,type,time,cost\nacme,call,2026-01-25,{cost}\n")

    assert with_cost("1.50") == with_cost("1.5") != with_cost("15")
    assert with_cost("10.0") == with_cost("10") != with_cost("1")


def test_null_cells_keep_the_ids_that_the_first_release_gave(ids):
    header, row = "customer,type,time,quantity,size\n", "acme,call,2026-01-25,2,{}\n"
    assert ids(header + row.format("NULL")) == ["row-dd40e58044ad2ee24599424746214008-1"]
    mostly_null = header + row.format('"1,5"') + row.format("\\N") * 2
    assert ids(mostly_null)[0] == "row-340dd5b81208514bc89629d0134f7c05-1"


def test_what_set_adds_or_replaces_makes_no_new_events(ids, read):
    constants = {"type": "sms", "properties.region": "eu"}
    (event,) = read(HEADER + ONE, constants=constants)
    assert ([event.id], event.type, event.properties) == (ids(HEADER + ONE), "sms", {"region": "eu"})
    untyped = "customer,time,quantity\nacme,2026-01-25,1.5\n"
    assert ids(untyped, constants={"type": "call"}) == ids(HEADER + ONE) != ids(untyped, constants={"type": "sms"})
