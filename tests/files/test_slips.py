"""Slips that would make rows vanish, shift or count twice are reported instead."""

import pytest

from meterwell.base.errors import BadInput
from meterwell.base.instants import parse_instant
from tests.files.test_workbooks import texts, workbook

HEADER = "id,customer,type,time,quantity,note\n"


def row(id, rest):
    return f"{id},acme,call,2026-01-05,{rest}\n"


def test_two_stray_quotation_marks_do_not_swallow_the_rows_between_them(rows, read):
    with pytest.raises(BadInput, match=r"f:2: a quotation mark opens here"):
        next(rows(HEADER + row("a", '2,"') + row("b", "4,x") + row("c", '8,"')))
    assert read(HEADER + row("a", '2,"one, two\nthree, four"'))[0].properties == {"note": "one, two\nthree, four"}


def test_an_unquoted_thousand_before_an_empty_cell_is_a_bad_row_unless_every_row_ends_so(read):
    assert "'1,250' may be one number" in read(HEADER + row("a", "1,250,") + row("b", "5,eu"))[0].cause
    assert [each.quantity for each in read(HEADER + row("a", "1,250,") + row("b", "5,eu,"))] == [1, 5]


def test_joined_files_must_have_the_same_columns(rows):
    with pytest.raises(BadInput, match="f:3: a second header has other columns"):
        next(rows(HEADER + row("a", "1,9") + "id,customer,type,time,note,quantity\n" + row("b", "9,1")))


def test_a_databases_null_is_no_id(read):
    assert len({each.id for each in read(HEADER + row("NULL", "1,") + row("NULL", "200,") + row("\\N", "3,"))}) == 3


def test_a_workbook_whose_dates_were_half_converted_is_refused(rows, read):
    def dated(*cells):
        lines = [
            texts("id", "customer", "type", "time"),
            *(texts(str(n), "c", "t") + each for n, each in enumerate(cells)),
        ]
        return workbook({"Sheet": "".join(f"<row>{each}</row>" for each in lines)})

    first_of_may, text, may_20 = '<c s="1"><v>46143</v></c>', texts("13/01/2026"), '<c s="1"><v>46162</v></c>'
    with pytest.raises(BadInput, match="2026-05-01 may have its day and month swapped"):
        next(rows(dated(first_of_may, text)))
    assert [each.time.month for each in read(dated(first_of_may, text, may_20))] == [5, 1, 5]


def test_an_import_stops_at_a_column_that_looks_like_a_missing_field(rows):
    text, arrived = "Customer,Type,Timestamp,Qty\nacme,call,2026-01-05,100\n", parse_instant("2026-01-20")
    for columns, field in (({}, "time"), ({"time": "Timestamp"}, "quantity")):
        with pytest.raises(BadInput, match=f"no {field} column, but .* --column {field}=NAME"):
            next(rows(text, lasting=True, arrived=arrived, columns=columns))
    for known in ({"properties": ["qty"]}, {"columns": {"time": "Timestamp", "properties.qty": "Qty"}}):
        assert next(rows(text, lasting=True, **{"columns": {"time": "Timestamp"}} | known)).properties == {"qty": "100"}


def test_rows_that_all_end_in_a_separator_still_settle_the_order_of_dates(read):
    text = HEADER + "a,acme,call,04/05/2026,1,250,\nb,acme,call,13/05/2026,2,300,\n"
    assert [(each.time.month, each.quantity) for each in read(text)] == [(5, 1), (5, 2)]
